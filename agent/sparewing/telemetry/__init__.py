"""From bytes to MAVLink frames to one record a UAV."""

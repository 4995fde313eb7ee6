"""The operator's page, the state that it shows, and the report of a replay."""

"""The depot's side of the protocol, and the reference depot that flies vehicles over MAVLink."""

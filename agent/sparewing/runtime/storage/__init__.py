"""What a station keeps on disk: its journal and its recordings."""

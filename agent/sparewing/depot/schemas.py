"""JSON Schemas of the MQTT messages. `python -m sparewing.depot.schemas FOLDER` writes them."""

import argparse
import json
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema

from sparewing.protocol import Ack, Command, DepotState, Message, Reply, Request, StationState

MESSAGES: dict[str, type[Message]] = {
    "command": Command,
    "ack": Ack,
    "depot-state": DepotState,
    "station-state": StationState,
    "request": Request,
    "reply": Reply,
}


def schemas() -> dict[str, str]:
    """The text of each file, by its name."""
    dialect = {"$schema": GenerateJsonSchema.schema_dialect}
    return {
        f"{name}.json": json.dumps(dialect | model.model_json_schema(), indent=2, ensure_ascii=False) + "\n"
        for name, model in MESSAGES.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, text in schemas().items():
        (folder / file_name).write_text(text, encoding="utf-8")

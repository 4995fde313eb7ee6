"""JSON Schemas of the MQTT messages. `python -m sparewing.depot.schemas FOLDER` writes them."""

import argparse
import ast
import inspect
import itertools
import json
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema

from sparewing import protocol
from sparewing.protocol import Ack, Command, DepotState, Message, Reply, Request, StationState

MESSAGES: dict[str, type[Message]] = {
    "command": Command,
    "ack": Ack,
    "depot-state": DepotState,
    "station-state": StationState,
    "request": Request,
    "reply": Reply,
}


def _describe_fields() -> None:
    """Give each field its docstring. Pydantic can do so on import, but that would slow every start."""
    for node in ast.parse(inspect.getsource(protocol)).body:
        if isinstance(node, ast.ClassDef) and issubclass(
            model := getattr(protocol, node.name), protocol.Part
        ):
            for name, field in model.model_fields.items():
                if inherited := getattr(model.__base__, "model_fields", {}).get(name):
                    field.description = inherited.description
            for pair in itertools.pairwise(node.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(
                        value=ast.Constant(value=str(text))
                    ):
                        model.model_fields[name].description = inspect.cleandoc(text)
            model.model_rebuild(force=True)


def schemas() -> dict[str, str]:
    """The text of each file, by its name."""
    _describe_fields()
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

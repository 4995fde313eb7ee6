import json

from sparewing.depot.schemas import schemas
from tests.support.paths import ROOT


def test_the_published_schemas_are_those_of_the_code():
    published = {path.name: json.loads(path.read_bytes()) for path in (ROOT / "docs" / "schemas").iterdir()}
    current = {name: json.loads(text) for name, text in schemas().items()}
    assert published == current, "run: python -m sparewing.depot.schemas docs/schemas"

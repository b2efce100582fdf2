"""Prints, as JSON, the places where each TOML text in a JSON list breaks a schema."""

import json
import sys
import tomllib
from pathlib import Path

import jsonschema_rs

schema, texts = (json.loads(Path(name).read_text(encoding="utf-8")) for name in sys.argv[1:])
jsonschema_rs.meta.validate(schema)
validator = jsonschema_rs.validator_for(schema)


def mistakes(text: str) -> list[str]:
    # Editors hand TOML's dates to a validator as strings.
    config = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [".".join(map(str, error.instance_path)) for error in validator.iter_errors(config)]


print(json.dumps([mistakes(text) for text in texts]))

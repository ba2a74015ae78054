"""The JSON Schema of the model file, with which an editor can complete and check its keys."""

from typing import Any

from stofem.model.schema.kinds.limit_states import limit_state_schemas
from stofem.model.schema.model import Model, Quantity
from stofem.probability.distributions.families import keys_by_family
from stofem.probability.distributions.presets import PRESETS


def model_schema() -> dict[str, Any]:
    schema, value, text = Model.model_json_schema(), {"type": ["number", "string"]}, {"type": "string"}
    families, variable = keys_by_family(), {"$ref": "#/$defs/Variable"}
    keys: dict[str, Any] = dict.fromkeys(sorted({"maximum_of", "bins"}.union(*families.values()) - {"values"}), value)
    keys |= {"dist": {"enum": [*families, "best"]}, "preset": {"enum": list(PRESETS)}, "column": text, "unit": text}
    keys |= {key: {"type": ["array", "string"]} for key in ("edges", "weights", "data")}
    keys |= {"maximum": variable, "point_in_time": variable}
    schema["$defs"]["Variable"] = {"type": "object", "properties": keys, "additionalProperties": False}
    schema["properties"]["variables"]["additionalProperties"] = variable
    schema["properties"]["responses"]["additionalProperties"] = {"anyOf": [value, Quantity.model_json_schema()]}
    schema["properties"]["limit_states"]["additionalProperties"] = {"anyOf": [value, *limit_state_schemas()]}
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "description": "A stofem model file."}
    return _tidied(schema) | heading


def _tidied(schema: Any, is_names: bool = False) -> Any:
    """Without the titles that only repeat a key, and the nulls that TOML does not have."""
    if isinstance(schema, list):
        return [_tidied(own) for own in schema if own != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    kept = {key: own for key, own in schema.items() if is_names or (key != "title" and own is not None)}
    found = {key: _tidied(own, key == "properties") for key, own in kept.items()}
    return found.pop("anyOf")[0] | found if len(found.get("anyOf", ())) == 1 else found

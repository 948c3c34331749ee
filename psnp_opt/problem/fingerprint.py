"""A problem's fingerprint: a hash of all that decides a plan's validity and values.

Equal fingerprints mean equal problems, so a proof for one holds for the other. Saved results carry the
fingerprint, so it must stay the same in every release.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from psnp_opt.base.records import plain

_UNORDERED = ("resources", "activities", "links", "events")


def fingerprint_of(problem: BaseModel, also: Mapping[str, object]) -> str:
    """The hash of a problem's fields, and of the further facts in `also`.

    Names, objectives, the order of lists and defaults written out do not change it.
    """
    skipped: Any = dict.fromkeys(("format", "name", "objectives", "baseline", "outline", "uncertainty"), True)
    skipped["activities"] = {"__all__": {"name"}}
    data = plain(problem.model_dump(by_alias=True, exclude_defaults=True, exclude=skipped))
    for activity in data["activities"]:
        for mode in activity["modes"]:
            mode["uses"] = {key: amount for key, amount in mode.get("uses", {}).items() if amount}
    for key in _UNORDERED:
        data[key] = sorted({json.dumps(item, sort_keys=True) for item in data.get(key, ())})
    data.setdefault("contract", {}).setdefault("payment", {})
    data |= plain(also)
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]

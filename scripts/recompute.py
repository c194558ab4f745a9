"""Recomputes the expected values of the fixtures that keep their own inputs, each by its file of scripts/kept/.

Usage: python3 scripts/recompute.py [--write] NAME ...   (or `all`)
It compares them with test/fixtures/NAME.json, and fails where they are further apart than that file's TOLERANCE. With
--write it stores them instead: to add a case, put its inputs in the fixture and run that.
"""
import importlib
import json
import sys
from pathlib import Path

SCRIPTS = Path(__file__).parent
NAMES = sorted(path.stem.replace("_", "-") for path in (SCRIPTS / "kept").glob("*.py"))


def differences(new, kept, tolerance, place=""):
    """Each place at which two JSON values differ. The tolerance is (relative, absolute)."""
    if isinstance(new, dict) and isinstance(kept, dict) and new.keys() == kept.keys():
        return [d for key in new for d in differences(new[key], kept[key], tolerance, f"{place}.{key}")]
    if isinstance(new, list) and isinstance(kept, list) and len(new) == len(kept):
        return [d for i, pair in enumerate(zip(new, kept)) for d in differences(*pair, tolerance, f"{place}[{i}]")]
    are_numbers = isinstance(new, (int, float)) and isinstance(kept, (int, float))
    is_same = abs(new - kept) <= tolerance[0] * abs(kept) + tolerance[1] if are_numbers else new == kept
    return [] if is_same else [f"{place} is {str(new)[:60]}, but the fixture has {str(kept)[:60]}"]


def text_of(fixture):
    """JSON with a line for each key and each case."""

    def line(value):
        return json.dumps(value, separators=(",", ":"), allow_nan=False)

    def part(key, value):
        return "[\n" + ",\n".join(map(line, value)) + "\n]" if key == "cases" else line(value)

    return "{" + ",\n".join(f"{line(key)}:{part(key, value)}" for key, value in fixture.items()) + "}\n"


chosen = [arg for arg in sys.argv[1:] if arg != "--write"]
chosen = NAMES if chosen == ["all"] else chosen
if not chosen or set(chosen) - set(NAMES):
    sys.exit(f"Name one or more of {', '.join(NAMES)}, or all.")
failed = False
for name in chosen:
    source = importlib.import_module(f"kept.{name.replace('-', '_')}")
    path = SCRIPTS.parent / f"test/fixtures/{name}.json"
    kept = json.loads(path.read_text())
    new = {**kept, **source.recompute(kept)}
    if "--write" in sys.argv:
        path.write_text(text_of(new))
        continue
    found = differences(new, kept, source.TOLERANCE, name)
    print("\n".join(found) or f"{name}: reproduced to {source.TOLERANCE[0]:g}")
    failed = failed or bool(found)
sys.exit(int(failed))

"""The manual's tables that are made from the code. `python -m tests.manual` writes them anew.

Each stands between `<!-- keys TABLE ... -->` or `<!-- schemes -->`, and `<!-- end -->`.
"""

import re
from pathlib import Path

from pathalign.registry.lookup import BUILT_IN
from pathalign.registry.reference import scheme_rows
from pathalign.scenario.reference import all_keys

DOCS = Path(__file__).parent.parent / "docs"
REFERENCE = DOCS / "reference"
MARKED = re.compile(r"<!-- (keys|schemes)(.*?) -->\n.*?<!-- end -->", re.DOTALL)
ORIGINS = {"paper": "the paper", "pathalign": "this project", "nr": "5G NR"}


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def table_of(key):
    """The top-level table that a key lies in, or "." for none."""
    return key.name.partition(".")[0] if "." in key.name else "."


def has_a_row(key):
    """One sentence names the keys that only a run folder's copy has, and the row `link` those of an MS's link."""
    return not key.meaning.startswith("Written in a run folder's copy") and not key.name.startswith("ms.link.")


def choices(key):
    """The words that a key allows, unless its meaning names them all. Ranges are left to `pathalign keys`."""
    words = key.allowed.split(", ")
    if len(words) == 1 or " " in "".join(words) or all(word in key.meaning for word in words):
        return ""
    return " One of " + ", ".join(f"`{word}`" for word in words) + "."


def keys_table(*tables):
    keys = [key for key in all_keys() if table_of(key) in tables and has_a_row(key)]
    prefix = f"{tables[0]}." if len(tables) == 1 else ""
    rows = [[f"`{key.name.removeprefix(prefix)}`", key.default, key.meaning + choices(key)] for key in keys]
    return markdown(["Key", "Default", "Meaning"], rows)


def schemes_table():
    rows = [
        [f"`{row['name']}`", ORIGINS[row["origin"]], row["description"], ", ".join(f"`{key}`" for key in row["keys"])]
        for row in scheme_rows()
        if row["name"] in BUILT_IN
    ]
    return markdown(["Scheme", "From", "What it does", "Keys of `[feedback]`"], rows)


def current(text):
    def table(found):
        made = schemes_table() if found[1] == "schemes" else keys_table(*found[2].split())
        return f"<!-- {found[1]}{found[2]} -->\n{made}<!-- end -->"

    return MARKED.sub(table, text)


if __name__ == "__main__":
    for page in REFERENCE.glob("*.md"):
        page.write_text(current(page.read_text(encoding="utf-8")), encoding="utf-8")

"""Which metadata of an Iceberg table counts: in a folder, after a move, and through a catalog."""

import json
import shutil
import uuid
from pathlib import Path

import pytest

from read.reading import ordered, read_input, refusal
from support import ROWS, table


@pytest.fixture
def made(catalog):
    """A table with three metadata files: no rows, then one row, then two."""
    catalog.create_namespace("db")
    made = catalog.create_table("db.t", table().schema)
    for row in ROWS[:2]:
        made.append(table([row]))
    return made


@pytest.fixture
def folder(made):
    return Path(made.location().removeprefix("file://"))


def metadata_files(folder):
    return sorted((folder / "metadata").glob("*.metadata.json"))


def edit(file, **changes):
    changed = {key.replace("_", "-"): value for key, value in changes.items()}
    file.write_text(json.dumps(json.loads(file.read_text()) | changed))


def test_a_hadoop_catalogs_versions(folder):
    hint, files = folder / "metadata" / "version-hint.text", metadata_files(folder)
    in_flight = files[0].with_name("30417265-5b1c-4d0e-9a6f-0c1d2e3f4a5b.metadata.json")
    files[2].rename(in_flight)
    for file, version in zip(files, (9, 10), strict=False):
        file.rename(file.with_name(f"v{version}.metadata.json"))
    assert read_input(folder).rows == ROWS[:1]
    for text in ("10\n", "9", "3", ""):  # A hint may lag behind, or be cut short.
        hint.write_text(text)
        assert read_input(folder).rows == ROWS[:1]
    hint.write_text("11")
    assert "names v11, which is missing" in refusal(folder)
    committed = in_flight.rename(in_flight.with_name("v11.metadata.json"))
    assert read_input(folder).rows == ROWS[:2]

    hint.write_text("10")
    edit(committed, table_uuid=str(uuid.uuid4()))
    assert "two table ids" in refusal(folder)
    committed.rename(committed.with_name("v15.metadata.json"))  # The catalog stops at the gap.
    assert read_input(folder).rows == ROWS[:1]


def test_a_hadoop_table_that_another_catalog_took_over(folder):
    _, older, newer = metadata_files(folder)
    shutil.copy(older, older.with_name("v7.metadata.json"))
    (older.parent / "version-hint.text").write_text("7")
    assert "may be current" in refusal(folder)
    shutil.copy(newer, older.with_name("v7.metadata.json"))
    assert read_input(folder).rows == ROWS[:2]


def test_a_table_that_was_dropped_and_made_again(catalog, folder):
    for pruned in metadata_files(folder)[:-1]:
        pruned.unlink()
    catalog.drop_table("db.t")
    catalog.create_table("db.t", table().schema).append(table(ROWS[5:]))
    assert "two table ids" in refusal(folder)
    assert read_input("iceberg://lake/db.t").rows == ordered(ROWS[5:])


def test_a_folder_that_cannot_prove_what_was_committed_names_the_file_to_pass(made, folder):
    assert refusal(folder).endswith(f"pass {metadata_files(folder)[-1]}")
    # This is also how `verify` finds the input of a result that an earlier release made.
    assert read_input(folder, table_version=made.snapshots()[0].snapshot_id).rows == ROWS[:1]


@pytest.mark.parametrize("place", ["elsewhere/deep", "lake/db/t/meta/deep", "lake/db/other"])
def test_metadata_that_lies_apart_from_the_data(place, catalog, tmp_path):
    catalog.create_namespace("db")
    properties = {"write.metadata.path": f"file://{tmp_path}/{place}"}
    made = catalog.create_table("db.t", table().schema, properties=properties)
    made.append(table())
    for name in ("iceberg://lake/db.t", made.metadata_location):
        assert read_input(name).rows == ordered(ROWS)


@pytest.mark.parametrize("spelling", ["{}", "file:{}/", "file://localhost{}", "FILE:///{}"])
def test_a_moved_table_however_its_location_is_spelled(spelling, folder, tmp_path):
    edit(metadata_files(folder)[-1], location=spelling.format(folder))
    moved = shutil.move(folder, tmp_path / "moved")
    assert read_input(spelling.format(metadata_files(Path(moved))[-1]).rstrip("/")).rows == ROWS[:2]


def test_a_table_that_is_named_three_ways_is_read_once(made, folder):
    (folder / "metadata" / "version-hint.text").write_text(metadata_files(folder)[-1].name)
    assert read_input([folder, made.metadata_location, "iceberg://lake/db.t"]).rows == ROWS[:2]


def test_a_variant_column(folder):
    file = metadata_files(folder)[-1]
    (schema,) = json.loads(file.read_text())["schemas"]
    schema["fields"].append({"id": 9, "name": "extra", "type": "variant", "required": False})
    edit(file, schemas=[schema])
    assert read_input(file).rows == ROWS[:2]
    assert "'extra' has the type variant" in refusal(file, weight_column="extra")
    assert "a table that has a variant column; name the" in refusal("iceberg://lake/db.t")


def test_a_catalogs_versions_and_refusals(made):
    first = made.snapshots()[0].snapshot_id
    assert read_input("iceberg://lake/db.t", table_version=first).rows == ROWS[:1]
    assert "the catalog has no table db.other" in refusal("iceberg://lake/db.other")
    assert "no Iceberg catalog is called sea" in refusal("iceberg://sea/db.t")
    assert "iceberg://CATALOG/NAMESPACE.TABLE" in refusal("iceberg://lake/t")
    assert "no table of --format delta" in refusal("iceberg://lake/db.t", format="delta")

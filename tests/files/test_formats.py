"""The same data give the same result in every format, and however they are saved."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import oplm
from oplm import DataError

from ..cases import (
    EXPORTS,
    SIX_ITEMS,
    assert_locations,
    assert_same_fit,
    export,
    from_text,
    has_note,
    untidy_answers,
    writes_r,
)

ANSWERS = untidy_answers(60).rename(lambda row: f"p{row:03}").rename_axis("id")
TOWNS = np.resize(["Zoë's", "Den Haag", "a, b; c"], len(ANSWERS))
WIDE = ANSWERS.assign(town=TOWNS).reset_index()
LONG = WIDE.melt(["id", "town"], var_name="item", value_name="resp")


def assert_as_saved(responses):
    assert responses.to_frame().equals(ANSWERS)
    assert responses.persons["town"].tolist() == TOWNS.tolist()


def with_total(table, wanted):
    total = table.select_dtypes("number").sum().to_frame().T.assign(id="Total")
    return pd.concat([table, total], ignore_index=True) if wanted else table


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_however_it_is_saved(table, encoding):
    tables = table, with_total(table, True)
    for own, sep, end in itertools.product(tables, ",;\t", ["\n", "\r\n", "\r"]):
        text = own.to_csv(sep=sep, lineterminator=end, index=False)
        for title in ("", f"Results of wave 2{end}{end}"):
            assert_as_saved(from_text((title + text).encode(encoding), person="id"))


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize(("title", "total"), [(0, 0), (2, 1)])
def test_excel_however_it_is_saved(table, title, total, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "data.xlsx") as book:
        with_total(table, total).to_excel(book, index=False, startrow=title, startcol=title)
        if title:
            book.sheets["Sheet1"]["A1"] = "Results of wave 2"
    assert_as_saved(oplm.read(path, person="id"))


def zipped(content, *others):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as writer:
        for name in ("export/data.csv", *others):
            writer.writestr(name, content)
    return archive.getvalue()


PLAIN = WIDE.astype(dict.fromkeys(ANSWERS, float) | {"id": object, "town": object})
WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(WIDE.to_csv(index=False).encode())),
    "bz2": lambda path: path.write_bytes(bz2.compress(WIDE.to_csv(index=False).encode())),
    "xz": lambda path: path.write_bytes(lzma.compress(WIDE.to_csv(index=False).encode())),
    "zip": lambda path: path.write_bytes(zipped(WIDE.to_csv(index=False), "README.txt")),
    "zipped Parquet": lambda path: path.write_bytes(zipped(WIDE.to_parquet())),
    "JSON Lines": lambda path: WIDE.to_json(path, orient="records", lines=True),
    "JSON Lines in UTF-16": lambda path: path.write_text(
        WIDE.to_json(orient="records", lines=True), "utf-16"
    ),
    "long JSON Lines": lambda path: LONG.to_json(path, orient="records", lines=True),
    "rds": lambda path: rdata.write_rds(path, PLAIN),
    "rda": lambda path: rdata.write_rda(path, {"n": 60, "answers": PLAIN}),
    "SPSS": lambda path: pyreadstat.write_sav(PLAIN, path),
    "Stata": lambda path: pyreadstat.write_dta(PLAIN, path),
    "SAS transport": lambda path: pyreadstat.write_xport(PLAIN, path),
}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[writes_r] * (k in ("rds", "rda"))) for k in WRITERS]
)
def test_formats_are_told_by_their_content(kind, tmp_path):
    WRITERS[kind](path := tmp_path / "data")
    assert_as_saved(oplm.read(path, person="id"))


def test_a_parquet_folder(tmp_path):
    for number in range(12):
        WIDE[5 * number : 5 * number + 5].to_parquet(tmp_path / f"part.{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_as_saved(oplm.read(tmp_path, person="id"))
    assert_same_fit(oplm.calibrate(oplm.read_chunks(tmp_path)), oplm.calibrate(ANSWERS))


def test_a_parquet_folder_with_partitions_and_a_late_item(tmp_path):
    for year, table in ((2023, WIDE[:30].drop(columns="q8")), (2024, WIDE[30:])):
        (tmp_path / f"year={year}").mkdir()
        table.to_parquet(tmp_path / f"year={year}" / "part.parquet", index=False)
    responses = oplm.read(tmp_path, items=ANSWERS.columns)
    assert responses.persons["year"].tolist() == [2023] * 30 + [2024] * 30
    assert responses.to_frame()["q8"].count() == ANSWERS["q8"][30:].count()


@pytest.mark.parametrize(
    "name", ["responses.sas7bdat", "sas.xpt", "responses_xz.rds", "responses.jsonl"]
)
def test_files_of_other_programs(name):
    assert_locations(export(name), SIX_ITEMS)


@writes_r
def test_an_r_file_with_several_tables(tmp_path):
    rdata.write_rda(path := tmp_path / "all.rda", {"first": PLAIN[:20], "second": PLAIN})
    assert has_note(oplm.read(path), "'first' was read", "sheet=")
    assert_as_saved(oplm.read(path, person="id", sheet="second"))


@writes_r
def test_r_tables_inside_a_list(tmp_path):
    study = {"title": "pilot", "waves": [PLAIN[:20], PLAIN]}
    rdata.write_rda(path := tmp_path / "all.rda", {"study": study})
    assert has_note(oplm.read(path), "'study$waves$1' was read", "sheet=")
    assert_as_saved(oplm.read(path, person="id", sheet="study$waves$2"))


@writes_r
def test_an_r_matrix_as_a_column(tmp_path):
    answers = ANSWERS.to_numpy(float, na_value=np.nan)
    data = rdata.conversion.convert_python_to_r_data(PLAIN[["id"]].assign(resp=0))
    data.object.value[1] = rdata.conversion.convert_python_to_r_object(answers)
    rdata.unparser.unparse_file(path := tmp_path / "nested.rds", data, file_type="rds")
    found = oplm.read(path, person="id").to_frame()
    assert found.columns.str.startswith("resp.").all()
    assert found.index.tolist() == ANSWERS.index.tolist()
    np.testing.assert_array_equal(found.to_numpy(float, na_value=np.nan), answers)


@writes_r
def test_an_r_file_without_a_table(tmp_path):
    rdata.write_rda(path := tmp_path / "key.rda", {"key": np.array(["A", "B"])})
    with pytest.raises(DataError, match=r"only key\. Save the table as a data frame"):
        oplm.read(path)


@writes_r
def test_no_r_column_is_lost_to_a_repeated_name(tmp_path):
    data = rdata.conversion.convert_python_to_r_data(PLAIN[["q1", "q2", "q3"]])
    content = rdata.unparser.unparse_data(data, file_type="rds").replace(b"q3", b"q2")
    with pytest.raises(DataError, match=r"'q2' \(2 times\)"):
        from_text(content)


def test_files_that_only_look_like_something_else():
    assert export("par1.csv").items.tolist() == ["PAR1", "PAR2", "PAR3"]
    assert export("chart_first.xlsx").items.tolist() == ["q1", "q2", "q3", "q4"]
    assert export("formatted_far_cells.xlsx").to_frame().shape == (300, 5)


def test_a_library_does_not_print_into_the_result(run):
    status, out, _ = run("fit", EXPORTS / "padded.xls", "--format", "json")
    assert (status, json.loads(out)["converged"]) == (0, True)


def feather():
    WIDE.to_feather(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (WIDE.to_json(orient="records"), "a JSON document"),
        (WIDE.to_html(), "an HTML page"),
        (feather(), "an Arrow or Feather file"),
        (pickle.dumps(WIDE), "a Python pickle"),
        (b"SQLite format 3\0", "an SQLite database"),
        (zipped("x", "mimetype"), "an OpenDocument file"),
        (zipped("a,b\n0,1\n", "more.csv"), "2 data files"),
        ('{"a": 0, "b": 1}\n{"a": 1, "b"\n', "Line 2 is no JSON object"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(DataError, match=name):
        from_text(content)


def test_limits_on_lines_columns_and_unpacked_size(monkeypatch):
    with pytest.raises(DataError, match="Line 2 is longer than 16 MB"):
        from_text(b"a,b\n" + b"x" * 17_000_000)
    with pytest.raises(DataError, match="more than 200,000 columns"):
        from_text(b"0," * 200_001 + b"\n")
    monkeypatch.setattr("oplm.files.limits.ALWAYS_UNPACKED", 2_000_000)
    content = b"a,b\n" + b"0,1\n1,0\n" * 500_000
    for packed in (gzip.compress(content), bz2.compress(content), zipped(content)):
        with pytest.raises(DataError, match="200 times its size"):
            from_text(packed)
    assert oplm.calibrate(oplm.read_chunks(io.BytesIO(packed))).converged


def r_attributes(**attributes):
    """The list in which R keeps them. A dict gives a named vector."""
    to_r = rdata.conversion.convert_python_to_r_object
    rest = to_r(None)
    for name, value in attributes.items():
        vector = to_r(np.array([*value]))
        if isinstance(value, dict):
            vector = with_r_attributes(vector, names=value.values())
        symbol = rdata.parser.RObject(
            replace(rest.info, type=rdata.parser.RObjectType.SYM, tag=False),
            to_r(name).value[0],
            None,
        )
        info = replace(rest.info, type=rdata.parser.RObjectType.LIST, tag=True)
        rest = rdata.parser.RObject(info, (vector, rest), None, symbol)
    return rest


def with_r_attributes(vector, **attributes):
    info = replace(vector.info, attributes=True, object="class" in attributes)
    return replace(vector, info=info, attributes=r_attributes(**attributes))


@pytest.mark.parametrize(
    "more",
    [{"na_values": [9.0]}, {"na_range": [9.0, np.inf], "class": ["haven_labelled_spss"]}],
)
@writes_r
def test_value_labels_of_r_count_as_those_of_spss(more, tmp_path):
    codes = np.random.default_rng(0).choice([1.0, 2, 3, 4, 9], (60, 4))
    frame = pd.DataFrame(codes, columns=["q1", "q2", "q3", "q4"]).assign(sex=[1.0, 2.0] * 30)
    labels = {name: {1.0: "never", 4.0: "Don't know", 9.0: "Refused"} for name in frame}
    labels["sex"] = {1.0: "boy", 2.0: "girl"}
    pyreadstat.write_sav(
        frame,
        tmp_path / "a.sav",
        variable_value_labels=labels,
        missing_ranges={name: [9] for name in frame},
    )
    data = rdata.conversion.convert_python_to_r_data(frame)
    for k, name in enumerate(frame):
        data.object.value[k] = with_r_attributes(data.object.value[k], labels=labels[name], **more)
    rdata.unparser.unparse_file(tmp_path / "a.rds", data, file_type="rds")
    found, expected = oplm.read(tmp_path / "a.rds"), oplm.read(tmp_path / "a.sav")
    assert has_note(found, "Don't know", "missing=4") and found.notes == expected.notes
    assert found.to_frame().isna().to_numpy().tolist() == (codes == 9).tolist()
    assert found.persons["sex"].tolist() == ["boy", "girl"] * 30

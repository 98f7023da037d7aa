"""Files that people type or export read the same as clean ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.text import read_table
from mad_icp_ros.parameters.settings import read_parameters
from mad_icp_ros.recordings.scan_stamps import read_time_list

SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "comments": lambda text: ("# größe\n" + text.replace("\n", " # 1 2\n")).encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "whole numbers": lambda text: text.replace(".0", "").encode(),
    "word processor": lambda text: text.replace(" ", "\u00a0").replace("-", "\u2212").encode(),
}
TABLE = [[100.0, -0.25, 3.0], [101.5, 0.001, 4.0]]


@pytest.fixture
def file_of(tmp_path):
    def write(content):
        (tmp_path / "typed.txt").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return tmp_path / "typed.txt"

    return write


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_a_file_is_saved(file_of, way):
    save = SAVED_AS[way]
    assert read_table(file_of(save("100.0 -0.25 3.0\n101.5 1e-3 4.0\n"))).tolist() == TABLE
    assert read_time_list(file_of(save("100.0\n100.5\n"))) == [100 * 10**9, 1005 * 10**8]
    values = read_parameters(file_of(save("max_range: 100.0\nazimuth_start: -1.0\n")))
    assert values == {"max_range": 100.0, "azimuth_start": -1.0}


@pytest.mark.parametrize(
    "text",
    [
        "100,-0.25,3\n101.5,0.001,4",
        "100, -0.25, 3,\n,,\n101.5 , 0.001 , 4,",
        "100;-0,25;3\n101,5;0,001;4",
        'Run 7\n"time","x","y"\n"100","-0.25","3"\n"101.5","0.001","4"',
        "% from MATLAB\n1.0e+02 -.25 +3\n101.5 1E-3 4. // last",
    ],
)
def test_the_ways_to_write_a_table(file_of, text):
    assert read_table(file_of(text)).tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("y,note,T\n2,ok,1", [[1, 2]]),
        ("# a title\n# y [m] t [s]\n\n2 1", [[1, 2]]),
        ('Run 7\n""\ny,t\n-,s\n2,1', [[1, 2]]),
        ("# y against t\n2 1", [[2, 1]]),
    ],
)
def test_a_heading_gives_the_order_of_the_columns(file_of, text, table):
    assert read_table(file_of(text), ["t|time", "y"]).tolist() == table


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3", "line 2: 1 numbers, where the first row has 2"),
        ("1 2\n\n3 x", "line 3: 'x' is not a finite number"),
        ("nan 2", "line 1: 'nan'"),
        ("l.0 2 3\n4 5 6", "line 1: 'l.0'"),
        ("1,,2,3\n4,5,,6", "line 1: ''"),
        ("t\nn/a\n1", "line 2: 'n/a'"),
        ("t\nabout 0.5\n1", "line 2: 'about'"),
        ("#DIV/0! 2\n3 4", "line 1: '#DIV/0!'"),
        ('"1,234.5",2', "line 1: '1,234.5'"),
        ("1 234,5;2", "line 1: '1 234,5'"),
        ("# only a comment", "no line that starts with a number"),
        (b"\x89PNG\0\0\1", "not a text file"),
    ],
)
def test_a_bad_table_names_its_line(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_table(file_of(content))


@pytest.mark.parametrize(
    "text",
    [
        "1317042145.000000001\n1317042145.5",
        "time\n1317042145000000001\n1317042145500",
        "2011-09-26 13:02:25.000000001\n2011-09-26T13:02:25.5Z",
        "1317042145.000000001, 1317042145.5",
        "1317042145.000000001,\n1317042145.5,",
        "time,note\n1317042145.000000001,first\n1317042145.5,",
        "0\t1317042145.000000001\n1\t1317042145.5",
        "index\ttime\n0\t1317042145.000000001\n1\t1317042145.5",
    ],
)
def test_the_ways_to_list_times(file_of, text):
    assert read_time_list(file_of(text)) == [1317042145_000000001, 1317042145_500000000]


@pytest.mark.parametrize(
    "text", ["0\n0,1\n0,2", "0\n1e400", "0\n-1", "0\nnan", "0\n2011-13-26 13:02:25"]
)
def test_a_bad_time_names_its_line(file_of, text):
    with pytest.raises(InputError, match=r"line 2: .* is not one time"):
        read_time_list(file_of(text))


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(content=st.binary() | st.text("019.,;e-: \t\n#\"'[{&*!?|").map(str.encode))
def test_any_file_is_read_or_refused_in_one_line(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(content)
    for read in (read_table, read_time_list, read_parameters):
        try:
            values = read(path)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert values == {} if isinstance(values, dict) else np.isfinite(values).all()

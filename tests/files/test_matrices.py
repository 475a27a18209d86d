from pathlib import Path

import numpy as np
import pytest

DISTANCES = np.array([[0, 1.5, 4], [1.5, 0, 2], [4, 2, 0]])


def assert_middle_is_chosen(spacefill, name):
    result, report = spacefill.reported("select", "--distances", name, "-n", 1)
    assert result.out == b"row,selected\n1,0\n2,1\n3,0\n"
    assert report["value"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,4\n1.5,0,2\n4,2,0\n",
        "0;1,5;4\r\n1,5;0;2\r\n4;2;0\r\n",
        "# km\n0   1.5 4\n1.5 0   2\n4   2   0\n",
        "a,b,c\n0,1.5,4\n1.5,0,2\n4,2,0\n",
        "0,1,2\n0,1.5,4\n1.5,0,2\n4,2,0\n",
        "a,0,1.5,4\nb,1.5,0,2\nc,4,2,0\n",
        ",a,b,c\na,0,1.5,4\nb,1.5,0,2\nc,4,2,0\n",
        "id,7,8,9\n7,0,1.5,4\n8,1.5,0,2\n9,4,2,0\n",
        '"","V1","V2","V3"\n"1",0,1.5,4\n"2",1.5,0,2\n"3",4,2,0\n',
        '"a" "b" "c"\n"a" 0 1.5 4\n"b" 1.5 0 2\n"c" 4 2 0\n',
    ],
)
def test_bare_and_labelled_matrices_agree(spacefill, text):
    Path("d.csv").write_text(text, newline="")
    assert_middle_is_chosen(spacefill, "d.csv")


def test_npy(spacefill):
    np.save("d.npy", DISTANCES.astype(np.float32))
    assert_middle_is_chosen(spacefill, "d.npy")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,2\n1,0,3\n2,3,0\n4,4,4\n", ["4 by 3", "square"]),
        ("0,1,2,4\n1,0,3,4\n2,3,0,4\n", ["3 by 4", "square"]),
        ("0,1,2\n1,0,x\n2,3,0\n", ["row 2, column 3"]),
        ("0,-1\n-1,0\n", ["negative"]),
        (",a,b\nb,0,1\na,1,0\n", ["same order"]),
    ],
)
def test_a_refusal_names_the_cause(spacefill, text, words):
    Path("d.csv").write_text(text)
    spacefill.refuses("select", "--distances", "d.csv", "-n", 1, naming=words, code=1)


def test_a_pickle_is_not_loaded(spacefill):
    np.save("d.npy", DISTANCES.astype(object))
    spacefill.refuses("select", "--distances", "d.npy", "-n", 1, naming=["d.npy", "numbers"], code=1)


def test_an_input_needs_no_coordinates_but_as_many_rows(spacefill):
    np.save("d.npy", DISTANCES)
    name = spacefill.table("towns.csv", town=["Aa", "Be", "Ce"])
    assert spacefill("select", name, "--distances", "d.npy", "-n", 1).out == b"town,selected\nAa,0\nBe,1\nCe,0\n"
    spacefill.refuses("select", "network.csv", "--distances", "d.npy", naming=["row for row"])

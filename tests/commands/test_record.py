import hashlib
import json

import numpy as np
import pytest

from robustreg import InputError
from robustreg.workflows.record import Record, check_output


@pytest.mark.parametrize(("passed", "status"), [(True, 0), (None, 0), (False, 3)])
def test_a_record_is_strict_json_with_the_files_hashes(tmp_path, passed, status):
    (table := tmp_path / "t.csv").write_bytes(b"a,b\n")
    record = Record(
        command="defend",
        passed=passed,
        summary="Done.",
        thresholds={},
        measured={"ratio": np.float64("inf"), "lines": np.array([2, 3])},
        files={"table": table},
        not_tested=["Anything else."],
    )
    record.write(out := tmp_path / "new" / "verdict.json")
    content = json.loads(out.read_text(), parse_constant=pytest.fail)
    assert (content["passed"], record.exit_status) == (passed, status)
    assert content["measured"] == {"ratio": None, "lines": [2, 3]}
    assert content["files"]["table"]["sha256"] == hashlib.sha256(b"a,b\n").hexdigest()
    assert content["versions"]["numpy"] == np.__version__


def test_an_output_never_replaces_another_file_of_the_command(tmp_path):
    with pytest.raises(InputError, match="would overwrite"):
        check_output("--json", tmp_path / "t.csv", [None, tmp_path / "x" / ".." / "t.csv"])
    with pytest.raises(InputError, match="is a folder"):
        check_output("--json", tmp_path, [])

import subprocess

import pytest

from tests.rig import CAUSEWATCH

pytestmark = pytest.mark.live


def test_the_demo_ends_by_itself_with_one_incident_that_names_the_wheel(tmp_path):
    (tmp_path / "scipy.py").write_text("raise SystemExit('imported from the working directory')")
    demo = subprocess.run([*CAUSEWATCH, "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert (demo.returncode, demo.stderr) == (0, "")
    calm, _, fault = " ".join(demo.stdout.split()).partition("starts to drag")
    assert "commanded" in calm and "0 incidents" in calm
    assert "wheel_speed moves wheel_current more than it did" in fault
    assert "It spread wheel_current -> " in fault
    assert "wheel_current in attitude" in fault
    assert fault.count(" opened ") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["scipy.py"]

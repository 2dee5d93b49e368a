"""Checks that Storm finds the known size and throughput in our PNPRO of the kanban line."""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import stormpy
import stormpy.gspn

KANBAN = Path(__file__).resolve().parent.parent / "nets" / "kanban.srn"
MARKINGS = 4600
THROUGHPUT = 0.1738717061778


def solve(project: Path) -> tuple[int, float]:
    """Returns the number of markings, and the throughput of `enter`, whose rate is 1."""
    jani, _ = stormpy.gspn.build_jani_model(stormpy.gspn.load_gspn_file(project))
    properties = stormpy.parse_properties("LRA=? [cards_1 > 0]", jani)
    model = stormpy.build_model(jani, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    return model.nr_states, result.get_value(model.initial_states[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sojourn", help="the program")
    program = parser.parse_args().sojourn
    with tempfile.TemporaryDirectory() as folder:
        # Storm goes by the extension, in lower case.
        project = Path(folder) / "kanban.pnpro"
        subprocess.run([program, "convert", KANBAN, project, "--set", "N=2"], check=True)
        markings, throughput = solve(project)
    print(f"Storm finds {markings} markings and a throughput of {throughput}")
    # Storm's default precision.
    if markings != MARKINGS or not math.isclose(throughput, THROUGHPUT, rel_tol=1e-6):
        sys.exit(f"expected {MARKINGS} and {THROUGHPUT}")


if __name__ == "__main__":
    main()

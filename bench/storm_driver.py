"""Checks one property of a PRISM model with Storm, and prints the result as a line of JSON."""

import argparse
import json
import time

import stormpy
import stormpy.developer


def check(path: str, constants: str, formula: str, settings: str) -> dict[str, object]:
    """Returns the value in the initial state, the number of states and the time of each phase."""
    stormpy.developer.set_from_exploded_string(settings.split())
    # A plain Environment() ignores the settings, and none at all selects a slow, sound mode.
    environment = stormpy.developer.EnvironmentBuilder.build_environment()

    started = time.perf_counter()
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    if constants:
        program, _ = stormpy.instantiate_constants(program, constants)
    properties = stormpy.parse_properties(formula, program)
    read = time.perf_counter()
    # Given the properties, Storm builds only the labels and rewards that they need.
    model = stormpy.build_model(program, properties)
    explored = time.perf_counter()
    result = stormpy.model_checking(
        model, properties[0], only_initial_states=True, environment=environment
    )
    solved = time.perf_counter()

    return {
        "value": result.get_value(model.initial_states[0]),
        "states": model.nr_states,
        "seconds": {"read": read - started, "explore": explored - read, "solve": solved - explored},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a .prism file")
    parser.add_argument("property")
    parser.add_argument("--constants", default="", help="such as N=16")
    parser.add_argument("--settings", default="", help="Storm's own options")
    options = parser.parse_args()
    print(json.dumps(check(options.model, options.constants, options.property, options.settings)))


if __name__ == "__main__":
    main()

"""simtest list"""

import inspect
import re
import tomllib


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=[.?]) (?=[A-Z])", text)[0]


def command() -> None:
    """List the operating models, the methods and the experiments."""
    import pandas as pd

    from simtest.estimators.registry import estimator_class, method_names
    from simtest.report.terminal import print_table
    from simtest.simulation.model import installed_models, model_class
    from simtest.study.experiments import shipped_experiments

    def about(thing: type) -> str:
        return (inspect.getdoc(thing) or "").partition("\n")[0]

    experiments = {
        name: tomllib.loads(file.read_text("utf-8")) for name, file in shipped_experiments().items()
    }
    listed = {
        "model": {name: about(model_class(name)) for name in installed_models()},
        "method": {name: about(estimator_class(name)) for name in method_names()},
        "experiment": {name: _first_sentence(table["description"]) for name, table in experiments.items()},
    }
    for kind, things in listed.items():
        print_table(pd.DataFrame(things.items(), columns=[kind, "what it is"]))

import inspect
import logging
import pickle
import pydoc
import shutil
from pathlib import Path

import networkx as nx
import pytest
import sympy

import nx_bpw
from nx_bpw.plugin.front import NAMES

from ..reference import run_python, to_graphblas

x = sympy.Symbol("x")
CALLS = {
    "hardcore_sample": ({"size": 3}, {1, 2, 3}),
    "independence_polynomial": ({}, x**3 + 3 * x**2 + 4 * x + 1),
    "is_claw_free": ({}, False),
    "bipartite_pathwidth": ({}, 1),
}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("convert", [nx.Graph, nx_bpw.from_networkx, to_graphblas])
@pytest.mark.parametrize("route", ["plain", "keyword", "priority"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_every_route_gives_the_answer_twice(name, convert, route, caplog):
    G, (kwargs, expected) = convert(nx.star_graph(3)), CALLS[name]
    kwargs = kwargs | ({"backend": "bpw"} if route == "keyword" else {})
    with nx.config(backend_priority=["bpw"] if route == "priority" else []):
        with caplog.at_level(logging.DEBUG, "networkx"):
            assert getattr(nx, name)(G, **kwargs) == expected
        assert getattr(nx_bpw, name)(G=G, **kwargs) == expected
    if route != "plain" or convert is not nx.Graph:
        assert "Using backend 'bpw'" in caplog.text


@pytest.mark.slow
def test_priority_from_the_environment():
    code = """
    import logging, sys, networkx as nx
    logging.getLogger("networkx").addHandler(logging.StreamHandler(sys.stdout))
    logging.getLogger("networkx").setLevel(logging.DEBUG)
    nx.is_claw_free(nx.path_graph(3))
    """
    assert "Using backend 'bpw'" in run_python(code, NETWORKX_BACKEND_PRIORITY="bpw")


@pytest.mark.slow
@pytest.mark.parametrize("by_variable", [False, True])
def test_a_priority_for_one_function_before_its_first_call(by_variable):
    code = f"""
    import logging, sys, networkx as nx
    for name in {NAMES}:
        function = getattr(nx, name)
        assert function.backends == {{"bpw", "networkx"}}
        if not {by_variable}:
            nx.config.backend_priority[function.name] = ["bpw"]
    logging.getLogger("networkx").addHandler(logging.StreamHandler(sys.stdout))
    logging.getLogger("networkx").setLevel(logging.DEBUG)
    nx.is_claw_free(nx.path_graph(3))
    """
    variables = {"NETWORKX_BACKEND_PRIORITY_IS_CLAW_FREE": "bpw"} if by_variable else {}
    assert "Using backend 'bpw'" in run_python(code, **variables)
    with pytest.raises(AttributeError, match="Invalid config name"):
        nx.config.backend_priority.is_clawfree = ["bpw"]


@pytest.mark.slow
def test_a_type_checker_sees_the_signatures(tmp_path):
    api = pytest.importorskip("mypy.api")
    calls = [f"nx_bpw.{name}(0, backend='bpw')\nnx_bpw.{name}(0, sed=1)" for name in NAMES]
    (tmp_path / "typed.py").write_text("\n".join(["import nx_bpw", *calls]))
    options = ["--follow-imports=silent", "--no-site-packages", f"--cache-dir={tmp_path}"]
    report = api.run([*options, str(tmp_path / "typed.py")])[0]
    assert report.count(": error:") == report.count('Unexpected keyword argument "sed"') == 4


def test_other_functions_still_run_under_our_priority():
    with nx.config(backend_priority=["bpw"]):
        assert nx.diameter(nx.path_graph(4)) == 3
    with nx.config(fallback_to_nx=True):
        assert nx.diameter(nx_bpw.from_networkx(nx.path_graph(4))) == 3


def test_unknown_backend():
    with pytest.raises(ImportError, match="'nope' backend is not installed"):
        nx.is_claw_free(nx.path_graph(3), backend="nope")


def test_help_signature_and_pickling():
    parameters = inspect.signature(nx.hardcore_sample).parameters
    assert " ".join(parameters) == "G lam weight given maximal size method steps eps seed backend"
    assert parameters["lam"].default == 1.0
    assert "hard-core model" in pydoc.render_doc(nx.hardcore_sample)
    assert pickle.loads(pickle.dumps(nx.is_claw_free)) is nx.is_claw_free
    assert set(nx.utils.backends.backend_info["bpw"]["functions"]) == {*NAMES, "max_weight_clique"}


@pytest.mark.parametrize(
    "first",
    ["networkx", "nx_bpw", "nx_bpw.errors", "nx_bpw.plugin.settings", "nx_bpw.api.dispatched"],
)
def test_importing_is_light_in_any_order(first):
    code = f"""
    import {first}, networkx as nx, nx_bpw, sys
    assert nx.is_claw_free is nx_bpw.is_claw_free and nx.config.backends.bpw.time_limit == 60
    heavy = "numpy numba suitesparse_graphblas sympy psutil joblib highspy scipy".split()
    print([name for name in heavy if name in sys.modules])
    """
    assert run_python(code) == "[]"


def test_a_networkx_with_its_own_function_keeps_it(tmp_path):
    future = tmp_path / "networkx"
    shutil.copytree(Path(nx.__file__).parent, future, ignore=shutil.ignore_patterns("tests"))
    with (future / "algorithms" / "__init__.py").open("a") as file:
        file.write(
            "\nimport networkx\n@networkx._dispatchable\ndef is_claw_free(G): return 'theirs'\n"
        )
    code = """
    import warnings, networkx as nx, nx_bpw
    warnings.simplefilter("error", UserWarning)
    G = nx.star_graph(3)
    nx.config.backend_priority.is_claw_free = ["networkx"]
    ours = [nx.is_claw_free(G, backend="bpw") for _ in range(2)]
    print(nx.is_claw_free(G), *ours, nx_bpw.is_claw_free(G), nx_bpw.is_claw_free(G, backend="bpw"))
    """
    assert run_python(code, PYTHONPATH=str(tmp_path)) == "theirs False False False False"


@pytest.mark.parametrize("backend", [None, "bpw"])
@pytest.mark.filterwarnings("error")
def test_no_stale_answers(backend):
    G = nx.star_graph(4)
    H = G.subgraph([0, 1, 2, 3])
    assert not nx.is_claw_free(H, backend=backend)
    G.add_edge(1, 2)
    assert nx.is_claw_free(H, backend=backend)

    G = nx.path_graph(2)
    G.nodes[0]["w"] = 2
    assert nx.independence_polynomial(G, weight="w", backend=backend) == 3 * x + 1
    G.nodes[0]["w"] = 5
    assert nx.independence_polynomial(G, weight="w", backend=backend) == 6 * x + 1
    assert not G.__networkx_cache__


def test_a_refused_graph_works_once_it_is_mended():
    G = nx.Graph([(0, 0), (0, 1)])
    for _ in range(2):
        with pytest.raises(nx.NetworkXError, match="self-loop"):
            nx.is_claw_free(G, backend="bpw")
    G.remove_edge(0, 0)
    assert nx.is_claw_free(G, backend="bpw")


def test_a_snapshot_is_immutable_and_pickles():
    G = nx.path_graph(2)
    G.nodes[0]["w"] = 2
    snapshot = nx_bpw.from_networkx(G)
    G.nodes[0]["w"] = 7
    G.add_edge(1, 2)
    for H in (snapshot, pickle.loads(pickle.dumps(snapshot))):
        assert nx_bpw.independent_set_counts(H, weight="w") == [1, 3]
    with pytest.raises(AttributeError):
        snapshot.nodes = ()


@pytest.mark.parametrize(
    ("key", "value"), [("time_limit", -1), ("time_limit", "x"), ("memory_limit", 0), ("n_jobs", 0)]
)
def test_settings_are_checked(config, key, value):
    with pytest.raises((ValueError, TypeError), match=key):
        config[key] = value


def test_settings_work_as_a_context(config):
    with config(time_limit=None, n_jobs=1):
        assert nx_bpw.partition_function(nx.path_graph(60)) == 4052739537881
    assert config.time_limit == 60 and config.memory_limit > 0


@pytest.mark.slow
def test_networkx_own_dispatch_and_config_tests_pass(tmp_path):
    code = f"""
    import os, sys, pytest
    os.chdir({str(tmp_path)!r})
    modules = ["networkx.utils.tests.test_backends", "networkx.utils.tests.test_config"]
    sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", *modules]))
    """
    assert " passed" in run_python(code, PYTEST_ADDOPTS="")

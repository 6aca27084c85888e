"""The cluster recipes, as far as they can be checked without a cloud."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from moead_ad_distributed.cli import main

RECIPES = Path(__file__).parents[2] / "configs" / "clusters"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="Slurm runs on Linux")


def test_the_aws_recipe_fits_rays_schema():
    from ray.autoscaler._private.util import validate_config

    config = yaml.safe_load((RECIPES / "aws.yaml").read_text())
    validate_config(config | {"cluster_synced_files": []})  # a default that `ray up` fills in
    assert config["auth_mode"] == "token"


def test_the_kuberay_job_runs_a_valid_command_with_tokens_on(capsys):
    job = yaml.safe_load((RECIPES / "kuberay-rayjob.yaml").read_text())["spec"]
    assert job["rayClusterSpec"]["authOptions"] == {"mode": "token"}
    arguments = shlex.split(re.sub(r"--out \S+", "--dry-run", job["entrypoint"]))
    assert main(arguments[1:]) == 0
    assert "on 128 cores" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["submit.sh", "slurm.sbatch", "slurm-array.sbatch"])
def test_the_shell_recipes_parse(name):
    assert subprocess.call(["bash", "-n", RECIPES / name]) == 0


def start_on_stubs(recipe, folder, stubs, **slurm):
    """Slurm's commands note their arguments in `calls`. scripts/check-slurm uses the real ones."""
    for name, body in stubs.items():
        (folder / name).write_text(f'#!/bin/bash\necho "{name} $*" >>{folder}/calls\n{body}\n')
        (folder / name).chmod(0o755)
    env = {"PATH": f"{folder}:{os.environ['PATH']}"} | {f"SLURM{k}": v for k, v in slurm.items()}
    (folder / "calls").touch()
    return subprocess.Popen(["bash", RECIPES / recipe, "paper", "out"], env=env)


def calls(folder, count):
    deadline = time.monotonic() + 60
    while len(lines := (folder / "calls").read_text().splitlines()) < count:
        assert time.monotonic() < deadline, lines
        time.sleep(0.02)
    return lines


@on_linux
def test_the_allocation_names_its_nodes_as_slurm_does_and_hands_on_its_cores(tmp_path):
    stubs = dict.fromkeys(["srun", "ray", "python"], "") | {
        "scontrol": "echo '   NodeAddr=inner-7 NodeHostName=other'",
        "getent": "echo 127.0.1.1 STREAM; echo 10.77.0.7 STREAM",
        "moead-ad": 'test -z "${MOEAD_AD_CACHE_DIR:-}"',  # the user's own folder is private
    }
    slurm = {"D_NODENAME": "n7", "_JOB_ID": "3", "_CPUS_PER_TASK": "5", "_JOB_NUM_NODES": "4"}
    assert start_on_stubs("slurm.sbatch", tmp_path, stubs, **slurm).wait() == 0
    head, others = sorted(line for line in calls(tmp_path, 7) if line.startswith("srun"))
    assert head.startswith("srun --cpus-per-task 5 --nodes 1 --ntasks 1 --nodelist n7 ")
    assert others.startswith("srun --cpus-per-task 5 --nodes 3 --ntasks 3 --exclude n7 --no-kill ")
    assert "moead-ad run paper --out out --address 10.77.0.7:20006" in calls(tmp_path, 7)
    assert "\n#SBATCH --no-kill\n" in (RECIPES / "slurm.sbatch").read_text()


@on_linux
@pytest.mark.parametrize(("restarts", "last"), [("0", ["scontrol requeue 9_2"]), ("20", [])])
def test_an_array_task_stops_and_requeues_itself_at_its_time_limit(tmp_path, restarts, last):
    ready = f"trap 'exit 130' TERM; echo ready >>{tmp_path}/calls; while sleep 0.02; do :; done"
    array = {"JOB_ID": "9", "TASK_ID": "2", "TASK_MIN": "0", "TASK_COUNT": "8"}
    slurm = {f"_ARRAY_{name}": value for name, value in array.items()}
    stubs = {"scontrol": "", "moead-ad": ready}
    task = start_on_stubs("slurm-array.sbatch", tmp_path, stubs, _RESTART_COUNT=restarts, **slurm)
    calls(tmp_path, 2)
    task.send_signal(signal.SIGUSR1)
    assert task.wait(60) == 130
    assert calls(tmp_path, 2) == ["moead-ad run paper --out out --shard 3/8", "ready", *last]

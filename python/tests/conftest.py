import contextlib
import json
import os
import re
import subprocess
import time
import urllib.request

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def shop():
    """Ad B is best, and is shown more on phones, which click more."""
    random = np.random.default_rng(1)
    rows = 40_000
    ad = random.choice(["A", "B", "C"], rows)
    phone = random.random(rows) < np.where(ad == "B", 0.8, 0.4)
    price = random.uniform(5, 45, rows).round(2)
    score = -2 + 0.4 * (ad == "B") + 0.7 * phone - 0.02 * (price - 25)
    y = random.random(rows) < 1 / (1 + np.exp(-score))
    return pd.DataFrame({"ad": ad, "device": np.where(phone, "phone", "desk"), "price": price, "y": y})


@pytest.fixture
def command(tmp_path):
    def run(*arguments):
        done = subprocess.run(
            [os.environ["PASSGLM"], *arguments], check=False, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def eventually(find):
    deadline = time.monotonic() + 60
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Server:
    def __init__(self, log):
        self.log = log
        self.url = self.logged(r"listening on (\S+)")

    def logged(self, pattern):
        return eventually(lambda: re.search(pattern, self.log.read_text()))[1]

    def ask(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, {"Authorization": "Bearer test-only"})
        with urllib.request.urlopen(request) as response:
            return json.load(response)

    def wait_for(self, records):
        eventually(lambda: self.ask("/posterior?top=1")["records"] == records)


@pytest.fixture
def start(tmp_path):
    """Starts `passglm demo` or `passglm serve` on loopback."""
    with contextlib.ExitStack() as stack:

        def start(name, *arguments):
            log = tmp_path / f"{name}.log"
            flags = ["--set=http.listen=127.0.0.1:0", "--set=http.token=test-only"]
            output = stack.enter_context(log.open("w"))
            line = [os.environ["PASSGLM"], name, *flags, *arguments]
            process = stack.enter_context(subprocess.Popen(line, cwd=tmp_path, stdout=output, stderr=output))
            stack.callback(process.terminate)
            return Server(log)

        yield start

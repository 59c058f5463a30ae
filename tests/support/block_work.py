"""Blocks of work that worker processes can import, and that show where and how they ran."""

import os
import resource
import signal
import time

import numpy as np
from threadpoolctl import threadpool_info


def square(block):
    return block * block


def process_id(seconds, block):
    time.sleep(seconds)
    return os.getpid()


def first_is_slowest(block):
    time.sleep(0.3 if block == 0 else 0)
    return block


def blas_threads(block):
    return {library["num_threads"] for library in threadpool_info()}


def page_faults(block):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [np.ones(250_000) for _ in range(12)]
    del arrays
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before


def fail_at_three(block):
    if block == 3:
        raise ValueError("block 3")
    return block


def die(block):
    os.kill(os.getpid(), signal.SIGKILL)

import numpy as np
import pytest
from scipy import stats

from despin.studies.engine import Machine, Program, noise

# The known answers that Random123 publishes for philox4x32 with ten rounds.
KNOWN_ANSWERS = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def drawn(distribution, steps, runs=5, seed=0, backend="compiled"):
    """As [run, step, item]."""
    program = Program()
    count = program.state(0.0)
    program.output("numbers", program.draw(distribution, "a source", 6, count), traced=True)
    program.assign(count, count + 1)
    machine = Machine(program, runs, backend)
    machine.set({"seed": seed, "run": np.arange(runs)})
    machine.start()
    return machine.trace(steps)["numbers"]


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_philox_gives_its_published_answers(counter, key, answer):
    words = noise.philox(*(np.array(part, np.uint64)[:, None] for part in (counter, key)))
    assert np.concatenate(words).tolist() == answer


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_the_kernel_draws_the_same_bits_as_numpy(distribution):
    compiled, interpreted = (
        drawn(distribution, 50, seed=2**40 + 3, backend=b) for b in ("compiled", "interpreted")
    )
    np.testing.assert_array_equal(compiled, interpreted)


@pytest.mark.parametrize(("distribution", "law"), [("normal", "norm"), ("uniform", "uniform")])
def test_draws_follow_their_distribution(distribution, law):
    assert stats.kstest(drawn(distribution, 20_000).ravel(), law).pvalue > 0.01


def test_normals_have_their_tails():
    numbers = drawn("normal", 100_000).ravel()
    expected = numbers.size * 2 * stats.norm.sf(4)
    assert (np.abs(numbers) > 4).sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_items_runs_steps_and_seeds_are_independent():
    first, second = (drawn("normal", 20_001, runs=2, seed=seed) for seed in (1, 2))
    streams = np.hstack([*first[:, 1:], *first[:, :-1], *second[:, 1:]])
    assert np.abs(np.corrcoef(streams.T) - np.eye(36)).max() < 4.5 / 20_000**0.5

import json

import pytest

import lassotdr
from lassotdr import InputError
from lassotdr.bidirectional import Direction, average
from lassotdr_model.simulator import Fault

# (position, true loss, step in backscatter). From the far end, the second splice shows no step at all.
SPLICES = [(500, 0.1, -0.4), (1100, 0.25, 0.25), (1700, 0.3, 0.0)]
LENGTH_M = 2600


@pytest.fixture
def direction(make_trace):
    def make(faults, length_m=LENGTH_M, seed=0):
        trace = make_trace(faults, length_m, seed)
        return Direction(trace, lassotdr.analyze(trace))

    return make


def ahead(cord_m=0):
    return [Fault(cord_m + at, loss + step) for at, loss, step in SPLICES]


def behind(cord_m=0):
    return [Fault(cord_m + LENGTH_M - at, loss - step) for at, loss, step in reversed(SPLICES)]


def inner(result):
    return [event for event in result.events if event.is_inner]


def test_gainers_and_hidden_splices_get_their_true_loss(direction):
    forward, reverse = direction(ahead()), direction(behind(), seed=1)
    assert inner(forward.result)[0].kind == "gain"
    assert len(inner(reverse.result)) == 2
    for result, order in ((average(forward, reverse), 1), (average(reverse, forward), -1)):
        for event, (_, loss, _) in zip(inner(result)[::order], SPLICES, strict=True):
            assert event.kind == "loss"
            assert abs(event.loss_db - loss) < 3 * event.loss_uncertainty_db < 0.06
        assert result.warnings == ()
        assert result.link.loss_db == pytest.approx(0.65 + 0.2 * LENGTH_M / 1000, abs=0.05)


@pytest.mark.parametrize("far_cord_m", [300, 150])
def test_launch_cords_shift_the_alignment(direction, far_cord_m):
    forward = direction([Fault(300, 0.3, -50), *ahead(300)], LENGTH_M + 300)
    reverse = direction([Fault(far_cord_m, 0.3, -50), *behind(far_cord_m)], LENGTH_M + far_cord_m, seed=1)
    result = average(forward, reverse)
    assert result.details["span_m"] == pytest.approx(LENGTH_M + 300 + far_cord_m, abs=6)
    assert [event.loss_db for event in inner(result)] == pytest.approx([0.3, 0.1, 0.25, 0.3], abs=0.06)
    assert "from one end only" in result.warnings[0]


def test_traces_that_are_no_pair(direction):
    forward = direction(ahead())
    with pytest.raises(InputError, match="same end"):
        average(forward, direction(ahead(), seed=1))
    with pytest.raises(InputError, match="--span-m"):
        average(forward, direction([], 1300))


def test_command(cli):
    link = ["--length-m", 2000, "--fault", "700:0.6"]
    cli("simulate", "-o", "a.csv", *link)
    cli("simulate", "-o", "b.csv", *link, "--reverse", "--seed", 1)
    run = cli("average", "a.csv", "b.csv", "--check", "--csv", "e.csv")
    assert run.status == 1
    assert "Forward (dB)  Reverse (dB)" in run.out
    assert len(open("e.csv").readlines()) == 4
    event = json.loads(cli("average", "a.csv", "b.csv", "--json", "--span-m", 2000).out)["events"][1]
    assert event["loss_db"] == pytest.approx((event["forward_loss_db"] + event["reverse_loss_db"]) / 2)


def test_measured_pair(cli, shared_traces):
    run = cli("average", shared_traces / "wavetek-25.sor", shared_traces / "wavetek-26.sor", "--json")
    (gainer,) = (event for event in json.loads(run.out)["events"] if abs(event["position_m"] - 28_977) < 200)
    # The instrument's own tables give -0.049 dB and 0.238 dB.
    assert gainer["forward_loss_db"] < 0
    assert gainer["loss_db"] == pytest.approx(0.095, abs=0.03)

import pytest

from sewerswmm import design
from tests import reference
from tests.helpers import line

# The small pipe must fall 1 m in each street, and the large one 0.2 m.
RULES = {
    "diameters": [0.2, 0.3],
    "limits": [{"min_slope": 0.01, "diameter_upto": 0.2}, {"min_slope": 0.002}],
}


def test_the_cheaper_of_smallest_first_and_shallowest_first_counts():
    one, many = (design(line([10] * count, [0.001], rules=RULES), verify=False) for count in (2, 6))
    assert one.baseline_cost == pytest.approx(reference.price("snip", 0.2, 100, 1.7))
    depths = (1.4, 1.6, 1.8, 2.0, 2.2)
    assert many.baseline_cost == pytest.approx(sum(reference.price("snip", 0.3, 100, depth) for depth in depths))


def test_a_conventional_design_may_not_fit_where_the_optimum_does():
    # Smallest first runs out of depth on the last flat. Shallowest first starts with a large pipe, and
    # so needs one down the hill too, where its slope limit needs too deep a drop.
    limits = [
        {"min_slope": 0.01, "diameter_upto": 0.2},
        {"min_slope": 0.002},
        {"max_slope": 0.005, "diameter_above": 0.2},
    ]
    project = line([10, 10, 5, 5, 5, 5], [0.001], rules={"diameters": [0.2, 0.3], "limits": limits, "max_depth": 2.5})
    result = design(project, verify=False)
    assert result.baseline_cost is None
    assert list(result.pipes["diameter_m"]) == [0.2, 0.2, 0.3, 0.3, 0.3]

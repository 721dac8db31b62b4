"""The built-in policies, by name."""

from bs_server.policies.contention import SlottedAloha
from bs_server.policies.interface import Policy
from bs_server.policies.predicted import MaxMin, MinError
from bs_server.policies.turns import Equal, RoundRobin

POLICIES: dict[str, type[Policy]] = {
    "equal": Equal,
    "round-robin": RoundRobin,
    "min-error": MinError,
    "max-min": MaxMin,
    "contention": SlottedAloha,
}

"""The paper's results, with a verdict on each claim."""

from pathalign.studies.paper.study import paper

__all__ = ["paper"]

"""Error theory of cooperative positioning. Equation numbers are those of R. Kurazume's thesis; see docs/theory.md."""

"""The gradient framework: a bilevel problem, and two ways to climb it."""

"""The gradient attacks: a bilevel problem for each kind of model, and the ways to ascend it."""

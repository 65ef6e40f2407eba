"""The pages. Each module has the `router` of one part of the navigation; `routes` serves them all."""

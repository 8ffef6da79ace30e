"""A system of Itô equations with events, and the algebra on its terms."""

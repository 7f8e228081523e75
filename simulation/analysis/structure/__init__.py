"""What the equations' form tells: the roles of states, conserved totals and linearisations."""

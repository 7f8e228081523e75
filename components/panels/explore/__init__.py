"""The tabs that vary parameters: one, two or all of them."""

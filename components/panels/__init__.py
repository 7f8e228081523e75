"""The page's tabs: one package for each group of the tab bar, and in it one module for each tab.

A tab's module ends with its `PANEL`, which `components/contents.py` lists. The tabs share `controls` and
`batches`.
"""

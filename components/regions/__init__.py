"""The parts of the page around the open panel: verdict cards, sliders, their marks, and menus."""

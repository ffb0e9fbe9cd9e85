"""Speed and memory, as ratios in one run. README.md in this folder says how to run them."""

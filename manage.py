#!/usr/bin/env python
from plant.cli import main

if __name__ == "__main__":
    main()

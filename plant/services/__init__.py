"""Every rule, by concept. `state` and `reports` only read; the other folders change something.

A folder's `__init__` is its front, and the rest of the product uses only what that names.
"""

"""`find_conflict`: an irreducible set of row sides and bounds that cannot hold together.

May import `driver`, `vertex` and what lies below them.
"""

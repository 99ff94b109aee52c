"""The method `direct`, which is compiled. Imports no other method."""

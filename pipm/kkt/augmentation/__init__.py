"""The method `augmentation`, its first block and its unreduced variant. Imports as `kkt`."""

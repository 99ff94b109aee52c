from pipm.kernels.cones.layout import ConeLayout

class NesterovTodd:
    layout: ConeLayout
    def __init__(self, layout: ConeLayout) -> None: ...

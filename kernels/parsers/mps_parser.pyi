from pipm.kernels.parsers.mps_records import MpsRecords

class MpsParser(MpsRecords):
    def finish(self) -> None: ...

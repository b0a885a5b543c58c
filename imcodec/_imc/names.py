"""What tells an .imc file and its methods. Those who only ask which format is meant import nothing else of it."""

MAGIC = b"\x89IMC"
METHOD_IDS = {"fast": 1, "dense": 2}

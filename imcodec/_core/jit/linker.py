"""Puts an object file into executable memory, for the rest of the process's life.

LLVM can do that on every system, but loading it takes half as long as Python and numpy take to start. On x86-64, an
object file of ours needs three kinds of relocation, so on Linux and Windows we apply them here.
"""

import contextlib
import ctypes
import functools
import struct
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from imcodec._core.jit.targets import IS_X86_64

LINKS_ITSELF = IS_X86_64 and sys.platform in ("linux", "win32")

# From the System V ABI and its supplement for AMD64.
_SECTION = struct.Struct("<4xIQ8xQQIIQ8x")
_SYMBOL = struct.Struct("<I2xHQ8x")
_RELOCATION = struct.Struct("<QIIq")
_SYMBOL_TABLE, _RELOCATIONS, _ZEROS = 2, 4, 8  # types of section
_OCCUPIES_MEMORY = 2  # a flag of sections
_ABSOLUTE, _RELATIVE, _CALL = 1, 2, 4  # R_X86_64_64, R_X86_64_PC32 and R_X86_64_PLT32

# A call reaches only 2 GiB, so one to a library goes through `jmp [rip]`, which has the whole address after it.
_FAR_JUMP = struct.Struct("<6sQ2x")
_JUMP_INSTRUCTION = b"\xff\x25\0\0\0\0"


class _Section(NamedTuple):
    type: int
    flags: int
    offset: int
    size: int
    link: int  # of a symbol table, the section with the names
    info: int  # of relocations, the section that they change
    alignment: int


def link(code: bytes, symbol: str) -> int:
    """The address of a symbol of an object file."""
    return _link_elf(code, symbol) if LINKS_ITSELF else _link_with_llvm(code, symbol)


@functools.cache
def address_of(name: str) -> int:
    """Of a function of Python or of the C library. Raises LookupError for any other."""
    libraries: list[Any] = [ctypes.pythonapi]  # on Unix, it has all that the process has
    if sys.platform == "win32":
        libraries += [ctypes.cdll.ucrtbase, ctypes.cdll.ntdll]
    for library in libraries:
        with contextlib.suppress(AttributeError):
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0
    raise LookupError(f"machine code can't call {name}")


def _link_elf(code: bytes, symbol: str) -> int:
    start, count = struct.unpack_from("<Q12xH", code, 40)
    sections = [_Section(*fields) for fields in _SECTION.iter_unpack(code[start : start + count * _SECTION.size])]

    def content(section: _Section) -> bytes:
        return bytes(section.size) if section.type == _ZEROS else code[section.offset : section.offset + section.size]

    image, places = bytearray(), {}
    for number, section in enumerate(sections):
        if section.flags & _OCCUPIES_MEMORY:
            image += bytes(-len(image) % max(section.alignment, 1))
            places[number] = len(image)
            image += content(section)

    def placed_symbols(table: _Section) -> Iterator[tuple[str, int]]:
        names = content(sections[table.link])
        for name_start, number, value in _SYMBOL.iter_unpack(content(table)):
            name = names[name_start : names.index(0, name_start)].decode()
            if name and not number:
                yield name, len(image)
                image.extend(_FAR_JUMP.pack(_JUMP_INSTRUCTION, address_of(name)))
            else:
                yield name, places.get(number, 0) + value

    symbols = list(placed_symbols(next(section for section in sections if section.type == _SYMBOL_TABLE)))
    base = _allocate(len(image))
    for section in sections:
        if section.type == _RELOCATIONS and section.info in places:
            for offset, kind, number, addend in _RELOCATION.iter_unpack(content(section)):
                place, destination = places[section.info] + offset, symbols[number][1] + addend
                if kind == _ABSOLUTE:
                    struct.pack_into("<Q", image, place, base + destination)
                elif kind in (_RELATIVE, _CALL):
                    struct.pack_into("<i", image, place, destination - place)
                else:
                    raise LookupError(f"a relocation of the unknown type {kind}")
    ctypes.memmove(base, bytes(image), len(image))
    _make_executable(base, len(image))
    return base + dict(symbols)[symbol]


def _call(name: str, result: Any, *args: int) -> Any:
    """Call a function of the system whose parameters are all integers or addresses."""
    library = ctypes.cdll.kernel32 if sys.platform == "win32" else ctypes.pythonapi
    return ctypes.CFUNCTYPE(result, *[ctypes.c_ssize_t] * len(args))((name, library))(*args)


def _allocate(size: int) -> int:
    """Pages that can be written, and are never freed: a thread may still be in a kernel when Python exits."""
    if sys.platform == "win32":
        commit_and_reserve, read_write = 0x3000, 4
        address = _call("VirtualAlloc", ctypes.c_ssize_t, 0, size, commit_and_reserve, read_write)
    else:
        read_write, private_and_anonymous = 3, 0x22
        address = _call("mmap", ctypes.c_ssize_t, 0, size, read_write, private_and_anonymous, -1, 0)
    if address in (0, -1):
        raise MemoryError("no memory is left for machine code")
    return address


def _make_executable(address: int, size: int) -> None:
    if sys.platform == "win32":
        execute_and_read, before = 0x20, ctypes.c_uint32()
        done = _call("VirtualProtect", ctypes.c_int, address, size, execute_and_read, ctypes.addressof(before))
    else:
        execute_and_read = 5
        done = _call("mprotect", ctypes.c_int, address, size, execute_and_read) == 0
    if not done:
        raise PermissionError("this system doesn't let imcodec make memory executable, which its kernels need")


def _link_with_llvm(code: bytes, symbol: str) -> int:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_global_value_address(symbol)
    engine.detach()  # so that it is never freed
    return address

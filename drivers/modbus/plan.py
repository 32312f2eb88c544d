"""The fewest requests that read a device's channels and no other address."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from drivers.driver import Request
from drivers.line import LineOptions
from drivers.modbus.decoding import BitDecoder, RegisterDecoder
from drivers.modbus.options import Point, RtuDevice, Table, TcpDevice

FUNCTIONS = {Table.COIL: 1, Table.DISCRETE: 2, Table.HOLDING: 3, Table.INPUT: 4}
_MOST_BITS = 2000
_MOST_REGISTERS = 125
_FIRST_IN_MANUALS = {Table.DISCRETE: 10001, Table.INPUT: 30001, Table.HOLDING: 40001}


class Block:
    """One request. `size` is the number of data bytes in its reply."""

    def __init__(self, points: Mapping[str, Point]) -> None:
        first = next(iter(points.values()))
        self.points = points
        self.table = first.table
        self.address = first.address
        self.count = max(point.end for point in points.values()) - first.address
        bits = self.table.holds_bits
        self.size = (self.count + 7) // 8 if bits else 2 * self.count
        self.decode = (BitDecoder if bits else RegisterDecoder)(self.address, points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self.points == other.points

    def __hash__(self) -> int:
        return hash((self.table, self.address, self.count))

    def __str__(self) -> str:
        return f"function {FUNCTIONS[self.table]}, {_span(self.address, self.count)}"


@dataclass(frozen=True, slots=True)
class ModbusPlan:
    unit_id: int
    timeout: float  # seconds
    blocks: tuple[Block, ...]
    characters_per_byte: int = 1

    @property
    def channels(self) -> list[str]:
        return [name for block in self.blocks for name in block.decode.channels]

    def describe(self) -> Iterator[Request]:
        for block in self.blocks:
            yield Request(
                f"unit {self.unit_id}, {block.table} table, {block}",
                {name: _place(point) for name, point in block.points.items()},
                (13 + block.size) * self.characters_per_byte,  # both frames, less the data
            )

    def doubts(self) -> Iterator[tuple[str, str]]:
        points = [each for block in self.blocks for each in block.points.items()]
        for name, point in points:
            first = _FIRST_IN_MANUALS.get(point.table)
            if first is not None and point.number is None and first <= point.address < first + 9999:
                yield (
                    name,
                    f"address {point.address} looks like a manual's register number, and is sent "
                    f"as it is; if the manual counts from {first}, write {point.address - first}",
                )
        for (other, before), (name, point) in pairwise(points):
            # Bits of one register, and a status that several channels share, are no slip.
            meant = None not in (point.bit, before.bit) or ":" in name + other
            if point.table == before.table and point.address < before.end and not meant:
                yield (
                    name,
                    f"address {point.address} is also read by {other} ({_place(before)}); "
                    "check both addresses and types",
                )


def plan_device(
    bus: LineOptions,
    device: TcpDevice | RtuDevice,
    points: Mapping[str, Point],
    characters_per_byte: int = 1,
) -> ModbusPlan:
    """No gap is bridged, since a device may refuse a read that spans an unmapped address.

    No value is split between requests, since it could change between them.
    """
    groups: list[dict[str, Point]] = []
    table, start, end = None, 0, 0
    for name, point in sorted(points.items(), key=lambda each: (each[1].table, each[1].address)):
        most = _MOST_BITS if point.table.holds_bits else _MOST_REGISTERS
        if point.table != table or point.address > end or point.end - start > most:
            groups.append({})
            table, start, end = point.table, point.address, point.end
        groups[-1][name] = point
        end = max(end, point.end)
    return ModbusPlan(
        device.unit_id, bus.timeout / 1000, tuple(map(Block, groups)), characters_per_byte
    )


def _span(address: int, count: int) -> str:
    last = address + count - 1
    return f"wire address {address}" if count == 1 else f"wire addresses {address}-{last}"


def _place(point: Point) -> str:
    span = _span(point.address, point.end - point.address)
    if point.bit is not None:
        return f"{span}, bit {point.bit}"
    return span if point.table.holds_bits else f"{span}, {point.type} {point.order}"

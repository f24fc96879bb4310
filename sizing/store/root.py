"""The root file of a store: its digest, its second copy, and the checks before any use of it."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Literal, TypedDict, cast

from hybridsize.engine.errors import InputError, shown
from hybridsize.sizing.store import DONE, EVALUATION, FORMAT_VERSION, INPUTS, arrays
from hybridsize.sizing.store.arrays import Metadata
from hybridsize.sizing.store.folder import Folder, is_key, parse_json
from hybridsize.sizing.store.names import ROOT, ROOT_COPY

DIGEST = "root_digest"
SITES = "sites"  # the attribute `kind` of a store of many sites

Status = Literal["starting", "running", "complete"]

_MOST_VALUES = 1 << 36  # in any array
_MOST_CHUNKS = 1 << 16  # of an array that is not a result


class Attributes(TypedDict, total=False):
    """The attributes of the root group. docs/store.md says what each one means."""

    format_version: int
    hybridsize_version: str
    source: str
    study: str
    resolved_study: str
    model_code: str
    data: str
    notices: list[str]
    extends_series: bool
    status: Status
    designs: int
    proof: str
    upper_ends: dict[str, float]


class RootError(InputError):
    """A store has no intact root file. `files` are the copies that the store should have."""

    files: tuple[str, ...] = (ROOT,)


def digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()[:32]


def sealed(attributes: Mapping[str, object], members: Mapping[str, Metadata]) -> Metadata:
    """The content of a root file, with its digest among the attributes."""
    root = arrays.group_metadata(attributes, members)
    root["attributes"][DIGEST] = digest(root)
    return root


def is_sealed(root: object) -> bool:
    """Whether the content of a root file matches its digest."""
    attributes = _attributes_in(root)
    if not isinstance(root, dict) or DIGEST not in attributes:
        return False
    stated = attributes.pop(DIGEST)
    return stated == digest({**root, "attributes": attributes})


def write(folder: Folder, root: Metadata) -> None:
    """Write both copies, one after the other, so that one of them is whole at any moment."""
    for key in (ROOT_COPY, ROOT):
        folder.put_json(key, root, sync=True)


def read_sites(folder: Folder) -> Metadata | None:
    """The root file of a store of many sites, or None if the folder holds no such store."""
    root = _intact_copy(folder)
    attributes = _attributes_in(root)
    if attributes.get("kind") != SITES:
        return None
    _refuse_later_format(folder, attributes.get("format_version"))
    return cast(Metadata, root)


def read(folder: Folder) -> tuple[Attributes, dict[str, Metadata]] | None:
    """The checked attributes and members of a store, or None if the folder holds no store."""
    root = _intact_copy(folder)
    if root is None:
        return None
    attributes = _attributes_in(root)
    attributes.pop(DIGEST, None)
    _refuse_later_format(folder, attributes.get("format_version"))
    if attributes.get("kind") == SITES:
        raise InputError(
            f"{folder.url} holds the results of many sites, and this needs the store of one study. "
            "Use another store. To make the store of one site, run the study with --site ID."
        )
    try:
        members = cast(Metadata, root)["consolidated_metadata"]["metadata"]
        fault = next(_all_faults(attributes, members), None)
    except (KeyError, TypeError, ValueError, AttributeError):
        fault = "its list of members is malformed"
    if fault:
        raise _root_error(folder, fault, ROOT)
    return cast(Attributes, attributes), members


def run_digest(folder: Folder) -> str | None:
    """A digest of the study, the data and the code of the run in a folder. None without a store."""
    if not (attributes := _attributes_in(_intact_copy(folder))):
        return None
    return digest([attributes.get(name) for name in ("resolved_study", "data", "model_code")])


def _attributes_in(root: object) -> dict[str, object]:
    """A copy of the attributes in a document that may be malformed."""
    attributes = root.get("attributes") if isinstance(root, dict) else None
    return dict(attributes) if isinstance(attributes, dict) else {}


def _intact_copy(folder: Folder) -> object:
    """The content of whichever root file is intact, or None if the folder holds no store."""
    root = folder.get_json(ROOT)
    if is_sealed(root):
        return root
    attributes = _attributes_in(root)
    is_ours = "hybridsize_version" in attributes
    if is_ours and attributes.get("format_version") == 1 and DIGEST not in attributes:
        return root  # format 1 has neither a digest nor a second copy

    if (copy_file := folder.get(ROOT_COPY)) is not None:
        if is_sealed(copy := parse_json(copy_file)):
            return copy
        raise _root_error(folder, "both copies fail their digest", ROOT, ROOT_COPY)
    if is_ours:
        _refuse_later_format(folder, attributes.get("format_version"))
        raise _root_error(folder, "the file fails its digest, and has no copy", ROOT, ROOT_COPY)
    if root is None and folder.get(f"{DONE}/{ROOT}") is not None:
        raise _root_error(folder, "the file is missing or is not JSON, and has no copy", ROOT)
    return None


def _root_error(folder: Folder, fault: str, *files: str) -> RootError:
    error = RootError(
        f"{folder.url}: {ROOT} is damaged, or is not as hybridsize writes it: {fault}. "
        "Restore it from a backup, or run the study with another output."
    )
    error.files = files
    return error


def _refuse_later_format(folder: Folder, version: object) -> None:
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(f"{folder.url} was written by a later hybridsize. Upgrade to use it.")


def _is_count(value: object, least: int = 0) -> bool:
    return type(value) is int and value >= least


def _are_sizes(table: object) -> bool:
    """Whether a value is a table of finite numbers above zero."""
    if not isinstance(table, dict):
        return False
    return all(type(size) in (int, float) and 0 < size < 1e300 for size in table.values())


def _json_table(text: object) -> dict[str, object] | None:
    """The table that an attribute holds as JSON, or None if it holds something else."""
    table = parse_json(text) if isinstance(text, str) else None
    return table if isinstance(table, dict) else None


def _is_study(text: object) -> bool:
    study = _json_table(text) or {}
    return isinstance(study.get("components"), dict) and isinstance(study.get("sweep", {}), dict)


def _all_faults(attributes: Mapping[str, object], members: Mapping[str, Metadata]) -> Iterator[str]:
    yield from _attribute_faults(attributes)
    yield from member_faults(members)
    coordinates = [name for name in members[DONE]["dimension_names"] if name != EVALUATION]
    needed = [INPUTS, *coordinates]
    if attributes["status"] == "complete":
        needed.append("best")
    yield from (f"it has no {shown(name)}" for name in needed if name not in members)


def _attribute_faults(attributes: Mapping[str, object]) -> Iterator[str]:
    value = attributes.get
    notices = value("notices")
    is_valid = {
        "hybridsize_version": isinstance(value("hybridsize_version"), str),
        "source": isinstance(value("source"), str),
        "study": _json_table(value("study")) is not None,
        "resolved_study": _is_study(value("resolved_study")),
        "model_code": _json_table(value("model_code")) is not None,
        "data": _json_table(value("data")) is not None,
        "notices": isinstance(notices, list) and all(isinstance(text, str) for text in notices),
        "upper_ends": _are_sizes(value("upper_ends", {})),
        "format_version": _is_count(value("format_version"), 1),
        "status": value("status") in ("starting", "running", "complete"),
        "designs": value("status") != "complete" or _is_count(value("designs")),
    }
    yield from (f"its {name} is {shown(value(name))}" for name in is_valid if not is_valid[name])


def member_faults(members: Mapping[str, Metadata]) -> Iterator[str]:
    """Each way in which the members differ from members that hybridsize would write."""
    lengths: dict[tuple[str, str], int] = {}  # by group and dimension
    for name, member in members.items():
        group, _, last_part = name.rpartition("/")
        if not is_key(name) or last_part == ROOT or "/" in group:
            yield f"a member is named {shown(name)}"
        elif group and (group not in members or members[group]["node_type"] != "group"):
            yield f"{shown(name)} is in no group"
        elif member["node_type"] == "group":
            if group or name == DONE or member != arrays.group_metadata(member["attributes"], {}):
                yield f"the group {shown(name)} is malformed"
        elif not (_is_valid_array(member) and _fits_its_role(name, member, members[DONE])):
            yield f"the array {shown(name)} is malformed"
        else:
            for dimension, length in zip(member["dimension_names"], member["shape"], strict=True):
                if lengths.setdefault((group, dimension), length) != length:
                    yield f"the dimension {shown(dimension)} has two lengths"
    if members[DONE]["data_type"] != "bool":
        yield f"the array {DONE} is malformed"


def _is_valid_array(array: Metadata) -> bool:
    """Whether an array has a reasonable shape, and exactly the codecs that hybridsize uses."""
    shape, dimensions, chunk = array["shape"], array["dimension_names"], arrays.chunk_shape(array)
    has_valid_shape = (
        len(shape) == len(chunk) == len(dimensions)
        and all(map(_is_count, shape))
        and all(_is_count(length, 1) for length in chunk)
        and all(isinstance(dimension, str) for dimension in dimensions)
        and max(math.prod(shape), math.prod(chunk)) <= _MOST_VALUES
    )
    if not has_valid_shape:
        return False
    sizes = dict(zip(dimensions, shape, strict=True))
    return array == arrays.array_metadata(array["data_type"], sizes, chunk, array["attributes"])


def _fits_its_role(name: str, array: Metadata, done: Metadata) -> bool:
    """A result must be laid out like `done`. Any other array must not have too many chunks."""
    chunk_size = math.prod(arrays.chunk_shape(array))
    is_result = "/" not in name and name not in done["dimension_names"]
    if not is_result:
        return math.prod(array["shape"]) <= _MOST_CHUNKS * chunk_size
    return (
        array["dimension_names"] == done["dimension_names"]
        and array["chunk_grid"] == done["chunk_grid"]
        and array["data_type"] != "string"
        and chunk_size <= arrays.LARGEST_CHUNK
    )

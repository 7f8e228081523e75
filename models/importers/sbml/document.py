"""Open an SBML document safely: libsbml sees only XML that has no entities and is of bounded depth."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from models.errors import ModelError, ModelLimitError
from models.importers import limits

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_PACKAGES = {
    "comp": "submodels",
    "fbc": "flux balance constraints",
    "qual": "qualitative transitions",
    "multi": "species with several states",
    "arrays": "arrays",
    "spatial": "space",
    "distrib": "random draws",
    "dyn": "compartments that come and go",
}
_DESCRIPTIVE = ("listOfPorts", "port", "uncertainty", "listOfUncertainties", "uncertParameter")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d (\w+)")


def _check(text: str) -> None:
    """One pass with expat, which refuses a DOCTYPE, other XML, a package that we lack, and excessive size."""
    parser = expat.ParserCreate(namespace_separator=" ")
    open_elements: list[str] = []
    in_formula = 0  # the elements so far within the present <math>

    def doctype(*_: object) -> None:
        cause = "This XML has a DOCTYPE, which can define entities and name files. Delete it."
        raise ModelError(cause, parser.CurrentLineNumber)

    def start(tag: str, _: object) -> None:
        nonlocal in_formula
        local, line = tag.rpartition(" ")[2], parser.CurrentLineNumber
        if not open_elements and local != "sbml":
            raise ModelError(f"This XML is not SBML: it opens with <{local[:40]}>, not <sbml>.", line)
        package = _PACKAGE.fullmatch(tag)
        only_describes = local in _DESCRIPTIVE or {"annotation", "notes"} & {*open_elements}
        if package and package[1] in _PACKAGES and not only_describes:
            cause = f"The SBML package {package[1]}, for {_PACKAGES[package[1]]}, cannot be expressed."
            raise ModelError(cause, line)
        open_elements.append(local)
        in_formula = in_formula + 1 if "math" in open_elements[:-1] else 0
        if len(open_elements) > limits.XML_DEPTH:
            raise ModelLimitError(f"The XML is nested past the limit of {limits.XML_DEPTH} levels.", line)
        if in_formula > limits.XML_FORMULA:
            raise ModelLimitError(f"This formula is past the limit of {limits.XML_FORMULA:,} elements.", line)

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"This is not valid XML: {expat.ErrorString(error.code)}.", error.lineno) from None
    except UnicodeError:
        raise ModelError("This XML holds a character that is not valid.") from None


def open_document(text: str) -> Any:
    """The document owns its model, so keep it for as long as that is in use."""
    declared = _DECLARATION.match(text)
    # The text is decoded already, whatever encoding it declares. Lines keep their numbers.
    rest = "\n" * declared[0].count("\n") + text[declared.end() :] if declared else text
    text = f'<?xml version="1.0" encoding="UTF-8"?>{rest}'
    _check(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() < 2:
        raise ModelError("This is not SBML of level 2 or 3. Export the model again at one of those levels.")
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _harmless(error):
            cause = " ".join(error.getShortMessage().split()).rstrip(".")
            raise ModelError(f"This is not valid SBML: {cause}.", error.getLine() or None)
    if document.getModel() is None:
        raise ModelError("This SBML file holds no model.")
    return document


def _harmless(error: Any) -> bool:
    """Faults in notes, annotations, units, layouts and empty lists leave the mathematics as it is."""
    about = f"{error.getShortMessage()} {error.getCategoryAsString()}"
    descriptive = re.search(r"(?i)notes|annotation|xhtml|\bsbo|metaid|\bunit|empty|rdf", about)
    drawing = re.search(r"(?i)package '?(?:layout|render|groups)", error.getMessage())
    return bool(descriptive or drawing) or error.getPackage() in ("layout", "render", "groups")

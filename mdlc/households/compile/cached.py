"""The generated module of a block of households, through the cache."""

from mdlc.codegen import modules
from mdlc.households.compile.description import Description
from mdlc.model.structure import HouseholdBlock, Structure


def household_module(structure: Structure, block: HouseholdBlock) -> modules.Generated:
    def write() -> tuple[str, Description]:
        from mdlc.households.compile.generate import generate

        return generate(structure, block)

    return modules.generated(structure, f"households {block.name} {block.method}", write)

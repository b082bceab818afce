"""Lets the API reference show the comment at the end of a field's line as that field's docstring."""

import re

import griffe


class CommentedFields(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        comment = re.search(r"  # (?!noqa|type:)(.+)$", attr.source)
        if comment and not attr.docstring:
            attr.docstring = griffe.Docstring(comment[1], parent=attr)

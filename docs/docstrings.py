"""A Griffe extension that lists parameters one by one, where a docstring describes them together.

Griffe would give each of ``n, method, seed`` the type and the default of the first.
"""

import re

import griffe

GROUP = re.compile(r"^(\w+(?:, \w+)+)( : .*)?((?:\n    .*)+)", re.M)


def split_groups(text):
    def split(group):
        return "\n".join(name + (group[2] or "") + group[3] for name in group[1].split(", "))

    return GROUP.sub(split, text)


class SplitGroups(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = split_groups(obj.docstring.value)

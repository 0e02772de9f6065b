"""The part of Sparkplug B's protobuf schema that is read. Other fields are skipped."""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

# Name, number and type. Text is read as bytes, so that one bad name spoils no message.
_MESSAGES = {
    "Payload": (
        ("timestamp", 1, "uint64"), ("metrics", 2, "[Metric]"), ("seq", 3, "uint64"),
        ("uuid", 4, "bytes"), ("body", 5, "bytes"),
    ),
    "Metric": (
        ("name", 1, "bytes"), ("alias", 2, "uint64"), ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"), ("is_historical", 5, "bool"), ("is_null", 7, "bool"),
        ("properties", 9, "Properties"), ("int_value", 10, "uint32"), ("long_value", 11, "uint64"),
        ("float_value", 12, "float"), ("double_value", 13, "double"), ("boolean_value", 14, "bool"),
        ("string_value", 15, "bytes"), ("template_value", 18, "Template"),
    ),
    "Properties": (("keys", 1, "[bytes]"), ("values", 2, "[Property]")),
    "Property": (("is_null", 2, "bool"), ("int_value", 3, "uint32"), ("long_value", 4, "uint64")),
    "Template": (("metrics", 2, "[Metric]"), ("is_definition", 5, "bool")),
}  # fmt: skip


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = file.message_type.add(name=title)
        if title in ("Metric", "Property"):
            message.oneof_decl.add(name="value")
        for name, number, spelled in fields:
            kind = spelled.strip("[]")
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_OPTIONAL if kind == spelled else field.LABEL_REPEATED
            if kind in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()

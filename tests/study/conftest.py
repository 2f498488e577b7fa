from tests.devices import device_kind as device_kind

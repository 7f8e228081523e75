"""The Share dialog: the link and its QR code, an embed code, scenario files, and the exports."""

from components.panel import Feature
from components.share.dialog import body, header, register
from components.share.downloads import DOWNLOADS

FEATURE = Feature(header=header, body=body, register=register, downloads=DOWNLOADS)

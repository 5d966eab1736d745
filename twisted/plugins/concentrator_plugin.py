"""Makes `concentrator` a command of twistd and twist."""

from twisted.application.service import ServiceMaker

concentrator = ServiceMaker(
    "Concentrator",
    "concentrator.tap",
    "Offers many NEXRAD Class 2 dial-in ports over a few lines to the RPG.",
    "concentrator",
)

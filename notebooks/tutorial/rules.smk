"""The manual's tutorial, on the elevation grid that comes with Matplotlib."""


class TutorialSettings(Settings):
    size: int = Field(ge=32, le=344)


configure("tutorial", TutorialSettings)

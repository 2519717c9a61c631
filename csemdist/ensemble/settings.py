from csemdist.service.settings import SETTINGS as SETTINGS

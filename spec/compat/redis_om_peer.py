"""The Redis OM Python side of redis-om-python.ts. Usage: redis_om_peer.py write|read PREFIX"""

import datetime
import json
import sys
from typing import List, Optional

from redis_om import Coordinates, EmbeddedJsonModel, Field, HashModel, JsonModel, Migrator

mode, prefix = sys.argv[1:]
JOINED = datetime.datetime(2024, 1, 2, 3, 4, 5, 678901, tzinfo=datetime.timezone.utc)


class Flat(HashModel, index=True):
    full_name: str = Field(index=True)
    age: int = Field(index=True, sortable=True)
    active: bool = Field(index=True)
    joined: datetime.datetime = Field(index=True)
    home: Coordinates = Field(index=True)
    note: Optional[str] = None

    class Meta:
        global_key_prefix = prefix
        model_key_prefix = "flat"


class Visit(EmbeddedJsonModel):
    at: datetime.datetime


class Nested(JsonModel, index=True):
    full_name: str = Field(index=True)
    age: int = Field(index=True, sortable=True)
    active: bool = Field(index=True)
    joined: datetime.datetime = Field(index=True)
    home: Coordinates = Field(index=True)
    note: Optional[str] = None
    visits: List[Visit]

    class Meta:
        global_key_prefix = prefix
        model_key_prefix = "nested"


def summary(person):
    times = [person.joined, *(visit.at for visit in getattr(person, "visits", []))]
    return [person.pk, person.full_name, person.age, person.active, person.note, person.home.latitude, [time.timestamp() for time in times]]


if mode == "write":
    Migrator().run()
    fields = dict(pk="ann", full_name="Ann", age=38, active=True, joined=JOINED, home=Coordinates(latitude=53.8, longitude=-1.5))
    Flat(**fields).save()
    Nested(**fields, visits=[Visit(at=JOINED)]).save()
else:
    found = [model.find((model.age > 30) & (model.joined >= JOINED)).sort_by("age").all() for model in (Flat, Nested)]
    print(json.dumps([[summary(person) for person in people] for people in found]))

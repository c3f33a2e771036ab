import uuid

from django.contrib.auth.models import AbstractUser
from django.contrib.postgres.fields import ArrayField
from django.db import models


class Member(AbstractUser):
    email = models.EmailField(null=True, unique=True)
    public_id = models.UUIDField(default=uuid.uuid4, unique=True)
    phone = models.CharField(max_length=20, default="")
    credits = models.BigIntegerField(default=0)
    preferences = models.JSONField(default=dict)
    tags = ArrayField(models.CharField(max_length=20), default=list)
    photo = models.BinaryField(null=True)
    birthday = models.DateField(null=True)
    mentor = models.ForeignKey("self", null=True, on_delete=models.SET_NULL)

from django.db import models


class Poll(models.Model):
    question = models.CharField(max_length=200)

    class Meta:
        permissions = [("can_vote", "Can vote")]


class Choice(models.Model):
    text = models.CharField(max_length=200)

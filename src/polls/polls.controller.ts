import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Get, NotFoundException, Param, Post, Redirect, Render } from '@nestjs/common';
import { CurrentUser, LoginRequired, ObjectPermissions, PermissionRequired, User } from 'nestjs-contrib-auth';
import { z } from 'zod';
import type { Profile } from '../profiles/profile.entity.js';
import { Choice, Poll, Vote } from './poll.entities.js';
import { polls } from './polls.app.js';

const id = z.coerce.number().pipe(z.int32());

@Controller()
@LoginRequired()
export class PollsController {
  constructor(
    private readonly em: EntityManager,
    private readonly objectPermissions: ObjectPermissions,
  ) {}

  /** Every view also gets `user`, `perms` and `messages`. */
  @Get(['/', 'polls'])
  @Render('polls')
  async list(@CurrentUser() user: User) {
    const all = await this.em.findAll(Poll, {
      populate: ['author', 'choices.votes'],
      orderBy: { id: 'desc' },
    });
    // One query, however many polls there are, by the rule that guards the edit page.
    const editable = await this.em.find(
      Poll,
      await this.objectPermissions.where(user, polls.perms.change_poll, Poll),
    );
    return {
      profile: await user.getProfile<Profile>(),
      polls: all.map((poll) => ({
        id: poll.id,
        question: poll.question,
        author: poll.author?.username,
        editable: editable.includes(poll),
        choices: poll.choices.map(({ id, text, votes }) => ({
          id,
          text,
          votes: votes.count(),
          chosen: votes.exists((vote) => vote.voter.id === user.id),
        })),
      })),
    };
  }

  @Post('polls/:id/vote')
  @PermissionRequired(polls.perms.can_vote)
  @Redirect('/', 303)
  async vote(
    @CurrentUser() voter: User,
    @Param('id', { schema: id }) poll: number,
    @Body('choice', { schema: id }) choiceId: number,
  ) {
    const choice = await this.em.findOne(Choice, { id: choiceId, poll });
    if (!choice) throw new NotFoundException('This poll has no such choice.');
    await this.em.upsert(Vote, { poll, voter, choice });
    await voter.addMessage(`You voted for “${choice.text}”.`);
  }
}

import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Get, Post, Redirect, Render } from '@nestjs/common';
import {
  CurrentUser,
  GuardedObject,
  ObjectPermissions,
  PermissionRequired,
  User,
  UserRepository,
} from 'nestjs-contrib-auth';
import { z } from 'zod';
import { Poll } from './poll.entities.js';
import { polls } from './polls.app.js';

const { add_poll, change_poll, share_poll } = polls.perms;
const onThisPoll = { object: { entity: Poll, param: 'id' } };

const line = z
  .string()
  .trim()
  .min(1)
  .max(200)
  .regex(/^\P{Cc}*$/u, 'must be one line of text');
const filledLines = z
  .array(z.string().trim())
  .transform((fields) => fields.filter(Boolean))
  .pipe(z.array(line).min(2).max(20));

/** Writing a poll, editing it, and letting others edit it. */
@Controller('polls')
export class AuthorsController {
  constructor(
    private readonly em: EntityManager,
    private readonly users: UserRepository,
    private readonly objectPermissions: ObjectPermissions,
  ) {}

  @Get('new')
  @PermissionRequired(add_poll)
  @Render('new')
  blank() {}

  @Post('new')
  @PermissionRequired(add_poll)
  @Redirect('/', 303)
  async add(
    @CurrentUser() author: User,
    @Body('question', { schema: line }) question: string,
    @Body('choices', { schema: filledLines }) choices: string[],
  ) {
    this.em.create(Poll, { question, author, choices: choices.map((text) => ({ text })) });
    await this.em.flush();
    await author.addMessage('Your poll is open.');
  }

  @Get(':id/edit')
  @PermissionRequired(change_poll, onThisPoll)
  @Render('edit')
  async edit(@CurrentUser() user: User, @GuardedObject() poll: Poll) {
    const grants = await this.objectPermissions.grantsOn(poll);
    return {
      poll,
      editors: grants.filter(({ permission }) => permission === change_poll).map(({ holder }) => holder),
      // As the guard counts it: the permission for all polls, or for this one.
      mayShare: (await user.hasPerm(share_poll)) || (await user.hasPerm(share_poll, poll)),
    };
  }

  @Post(':id/edit')
  @PermissionRequired(change_poll, onThisPoll)
  @Redirect('/', 303)
  async save(
    @CurrentUser() user: User,
    @GuardedObject() poll: Poll,
    @Body('question', { schema: line }) question: string,
  ) {
    poll.question = question;
    await this.em.flush();
    await user.addMessage('The poll is saved.');
  }

  @Post(':id/share')
  @PermissionRequired(share_poll, onThisPoll)
  @Redirect()
  async share(
    @CurrentUser() user: User,
    @GuardedObject() poll: Poll,
    @Body('username', { schema: line }) username: string,
  ) {
    const editor = await this.users.findByUsername(username);
    if (editor) {
      await this.objectPermissions.assign(change_poll, editor, poll);
      await editor.addMessage(`${user.username} lets you edit “${poll.question}”.`);
    } else {
      await user.addMessage(`Nobody is called “${username}”.`);
    }
    return { url: `/polls/${poll.id}/edit`, statusCode: 303 };
  }
}

import { defineApp } from 'nestjs-contrib-auth';
import { Choice, Poll } from './poll.entities.js';

/** Each model has the permissions add, change, delete and view, and those that it names. */
export const polls = defineApp('polls', {
  poll: { entity: Poll, permissions: { can_vote: 'Can vote' } },
  choice: { entity: Choice },
});

import { defineApp, type User } from 'nestjs-contrib-auth';
import { Choice, Poll } from './poll.entities.js';

const ownPolls = (user: User) => ({ author: user });

/** Each model has the permissions add, change, delete and view, and those that it names. */
export const polls = defineApp('polls', {
  poll: {
    entity: Poll,
    permissions: { can_vote: 'Can vote', share_poll: 'Can share poll' },
    rules: { change_poll: ownPolls, share_poll: ownPolls },
  },
  choice: { entity: Choice },
});

import { defineEntity, p } from '@mikro-orm/core';
import { User } from 'nestjs-contrib-auth';

const schema = defineEntity({
  name: 'Profile',
  properties: {
    id: p.integer().primary(),
    user: () => p.oneToOne(User).owner().deleteRule('cascade'),
    nickname: p.string().length(150),
  },
});

/** What this app knows of a user, beyond what `User` holds. `user.getProfile()` returns it. */
export class Profile extends schema.class {}
schema.setClass(Profile);

import type { User } from '../users/user.entity.js';

class AuthMessage {
  id!: number;
  user!: User;
  text!: string;
}

export { AuthMessage as Message };

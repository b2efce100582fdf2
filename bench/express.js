// What a site builds by hand, for comparison: a limiter, a schema, a bot test and a word list.
import express from "express";
import { rateLimit } from "express-rate-limit";
import { isbot } from "isbot";
import { z } from "zod";

const SPAM_WORDS = /viagra|casino|bitcoin|backlink|lottery/i;
const contact = z.object({
  name: z.string().min(2).max(100),
  email: z.email(),
  phone: z.string().regex(/^\+?[\d ()/-]{6,20}$/),
  message: z.string().min(10).max(10_000),
});

const app = express().set("trust proxy", "loopback");
const limiter = rateLimit({ windowMs: 600_000, limit: 30, standardHeaders: "draft-7" });
app.post("/f/contact", limiter, express.json(), (request, response) => {
  const { data } = contact.safeParse(request.body);
  const ok = !!data && !isbot(request.get("user-agent")) && !SPAM_WORDS.test(data.message);
  response.status(ok ? 200 : 400).json({ ok });
});
app.listen(Number(process.argv[2]), "127.0.0.1");

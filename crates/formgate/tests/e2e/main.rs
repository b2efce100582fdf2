//! End-to-end tests: the real binary, talked to over loopback.

mod accuracy;
mod applications_example;
mod booking_example;
mod captchas;
mod chat;
mod check_command;
mod contact_example;
mod delivery;
mod doctor;
mod doors;
mod durability;
mod email_lookups;
mod feeds;
mod limiters;
mod limits;
mod lists;
mod llm;
mod location;
mod proxy;
mod setup;
mod sheets;
mod support;
mod tokens;
mod tuning;
mod unreadable;
mod visitor_counter;

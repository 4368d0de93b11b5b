//! Runs the real executable. Broker tests use librdkafka's embedded broker, unless
//! `PASSGLM_TEST_BROKERS` names a real one, as `tests/kafka/run` does.

mod ab_test;
mod apache_kafka;
mod damage;
mod decisions;
mod demo;
mod deployment;
mod effects;
mod exactly_once;
mod exports;
mod families;
mod features;
mod files;
mod fixtures;
mod formats;
mod guards;
mod history;
mod http;
mod init;
mod join;
mod layers;
mod models;
mod openapi;
mod personalise;
mod policy;
mod recipes;
mod rewind;
mod schemas;
mod stalls;
mod support;
mod tail;
mod tutorial;
mod watching;
